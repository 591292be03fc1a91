#include "device/chunk_uri.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <map>

#include "base/text.h"
#include "device/locator.h"

namespace raidx {
namespace {

constexpr size_t kKeyCharacters = 40;
constexpr std::string_view kZ85 =
    "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";
constexpr std::array<std::string_view, 3> kChunkParameters = {"key=", "socket=", "insecure="};

using ChunkParameters = std::map<std::string_view, std::string_view>;

// Each five characters stand for 32 bits.
bool FitsZ85(std::string_view key) {
  uint64_t group = 0;
  for (size_t i = 0; i < key.size(); ++i) {
    group = (i % 5 == 0 ? 0 : group * kZ85.size()) + kZ85.find(key[i]);
    if (group > UINT32_MAX) return false;
  }
  return true;
}

bool ParseHostAndPort(std::string_view text, Endpoint& endpoint) {
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return false;
  std::string_view host = text.substr(0, colon);
  const std::string_view port = text.substr(colon + 1);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  endpoint.host = Lowercase(host);
  const auto [end, error] = std::from_chars(port.begin(), port.end(), endpoint.port);
  return error == std::errc() && end == port.end() && Printable(host) == host &&
         host.find_first_of(bracketed ? "[]/@; " : "[]/@; :") == std::string_view::npos;
}

std::string JoinHostAndPort(const Endpoint& endpoint) {
  if (endpoint.host.contains(':')) return fmt::format("[{}]:{}", endpoint.host, endpoint.port);
  return fmt::format("{}:{}", endpoint.host, endpoint.port);
}

bool BeginsParameter(std::string_view text) {
  return std::ranges::any_of(kChunkParameters, [&](auto name) { return text.starts_with(name); });
}

// A key that is not encoded may hold '&', so only one before a known name ends a value.
Result<ChunkParameters> SplitQuery(std::string_view query) {
  ChunkParameters parameters;
  while (!query.empty()) {
    const std::string_view name = query.substr(0, query.find('='));
    if (!BeginsParameter(query)) {
      return Fail(ErrorCode::kInvalid, "{} is none of key=KEY, socket=PATH and insecure=1",
                  Quoted(name));
    }
    query.remove_prefix(name.size() + 1);
    size_t end = query.find('&');
    while (name == "key" && end != std::string_view::npos &&
           !BeginsParameter(query.substr(end + 1))) {
      end = query.find('&', end + 1);
    }
    if (!parameters.emplace(name, query.substr(0, end)).second) {
      return Fail(ErrorCode::kInvalid, "{} is given twice; keep one", name);
    }
    query = end == std::string_view::npos ? "" : query.substr(end + 1);
  }
  return parameters;
}

Result<std::string> KeyIn(const ChunkParameters& parameters) {
  const auto key = parameters.find("key");
  const auto insecure = parameters.find("insecure");
  if (insecure == parameters.end()) {
    if (key != parameters.end()) return ParseKey(key->second);
    return Fail(ErrorCode::kInvalid,
                "it lacks key=, the server's public key; raidx-chunkd logs each disk's full "
                "locator when it starts. For a server that runs with --insecure, write insecure=1");
  }
  if (insecure->second == "1" && key == parameters.end()) return std::string();
  return Fail(ErrorCode::kInvalid, "write either key=KEY or insecure=1");
}

Result<ChunkUri> ParseChunkParts(std::string_view uri) {
  const bool ipc = uri.starts_with("raidx+ipc://");
  const std::string_view rest = uri.substr(std::min(uri.find("://"), uri.size() - 3) + 3);
  const std::string_view path = rest.substr(0, rest.find('?'));
  const std::string_view authority = path.substr(0, path.find('/'));
  RAIDX_ASSIGN(ChunkParameters parameters,
               SplitQuery(rest.substr(std::min(path.size() + 1, rest.size()))));
  ChunkUri address;
  address.disk = Unescape(path.substr(std::min(authority.size() + 1, path.size())));
  if (address.disk.ends_with('/')) address.disk.pop_back();
  Endpoint& server = address.server;
  server.socket = Unescape(parameters["socket"]);
  const bool reachable = ipc ? authority.empty() && !server.socket.empty()
                             : ParseHostAndPort(authority, server) && server.socket.empty() &&
                                   !server.host.empty() && server.port != 0;
  if (!reachable || address.disk.empty() || server.socket.contains('\0')) {
    return Fail(ErrorCode::kInvalid, "write {}",
                ipc ? "raidx+ipc:///DISK?socket=PATH&key=KEY"
                    : "raidx://HOST:PORT/DISK?key=KEY, with an IPv6 address in brackets");
  }
  RAIDX_TRY(CheckName("disk", address.disk));
  RAIDX_ASSIGN(address.key, KeyIn(parameters));
  return address;
}

}  // namespace

std::string Endpoint::Text() const {
  return socket.empty() ? "tcp://" + JoinHostAndPort(*this) : "ipc://" + socket;
}

Result<Endpoint> ParseEndpoint(std::string_view text) {
  Endpoint endpoint;
  if (text.starts_with("ipc://") && text.size() > 6 && !text.contains('\0')) {
    endpoint.socket = text.substr(6);
    return endpoint;
  }
  if (text.starts_with("tcp://") && ParseHostAndPort(text.substr(6), endpoint)) {
    if (endpoint.host.empty()) endpoint.host = "*";
    return endpoint;
  }
  return Fail(ErrorCode::kInvalid,
              "{} is not an address to listen on; write tcp://HOST:PORT, tcp://[IPV6]:PORT, "
              "tcp://*:PORT or ipc://PATH",
              Quoted(text));
}

Result<ChunkUri> ParseChunkUri(std::string_view uri) {
  if (KindOf(uri).value_or(LocatorKind::kPath) != LocatorKind::kChunk) {
    return Fail(ErrorCode::kInvalid, "{} is not a chunk server's disk", Quoted(uri));
  }
  Result<ChunkUri> address = ParseChunkParts(uri);
  if (!address) return Within(Printable(uri), address.error());
  return address;
}

std::string FormatChunkUri(const ChunkUri& address) {
  const std::string security = address.key.empty() ? "insecure=1" : "key=" + EscapeKey(address.key);
  if (address.server.socket.empty()) {
    return fmt::format("raidx://{}/{}?{}", JoinHostAndPort(address.server), address.disk, security);
  }
  return fmt::format("raidx+ipc:///{}?socket={}&{}", address.disk, Escape(address.server.socket),
                     security);
}

// Decoding shortens, so at most one of the two readings has the right length.
Result<std::string> ParseKey(std::string_view text) {
  std::string key = text.size() == kKeyCharacters ? std::string(text) : Unescape(text);
  if (key.size() != kKeyCharacters) {
    return Fail(ErrorCode::kInvalid,
                "a key has {} characters, and this one has {}; put it in single quotes, or use the "
                "percent-encoded form that 'raidxctl keygen' shows",
                kKeyCharacters, key.size());
  }
  std::ranges::replace(key, ' ', '+');  // As a decoder of web forms leaves it.
  if (key.find_first_not_of(kZ85) != std::string::npos || !FitsZ85(key)) {
    return Fail(ErrorCode::kInvalid, "the key is mistyped: it is not Z85; copy it again");
  }
  return key;
}

std::string EscapeKey(std::string_view key) {
  std::string escaped;
  for (const char c : key) escaped += c == '/' ? "%2F" : Escape(std::string_view(&c, 1));
  return escaped;
}

}  // namespace raidx
