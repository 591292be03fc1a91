#include "device/locator.h"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>

#include "base/text.h"

namespace raidx {
namespace {

constexpr size_t kNowhere = std::string_view::npos;
constexpr std::array<std::string_view, 6> kNbdSchemes = {"nbd",       "nbds",      "nbd+unix",
                                                         "nbds+unix", "nbd+vsock", "nbds+vsock"};

bool IsPlain(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '-' || c == '.';
}

// Empty for a path.
std::string_view SchemeOf(std::string_view locator) {
  const size_t end = locator.find("://");
  if (end == kNowhere) return {};
  const std::string_view scheme = locator.substr(0, end);
  return std::ranges::all_of(scheme, [](char c) { return IsPlain(c) || c == '+'; }) ? scheme : "";
}

// The part of `uri` that is the value of its parameter "socket", or an empty one at its end.
std::string_view SocketParameter(std::string_view uri) {
  constexpr std::string_view kKey = "socket=";
  for (size_t at = uri.find('?'); at != kNowhere; at = uri.find_first_of("&;", at + 1)) {
    if (!uri.substr(at + 1).starts_with(kKey)) continue;
    const std::string_view value = uri.substr(at + 1 + kKey.size());
    return value.substr(0, value.find_first_of("&;#"));
  }
  return uri.substr(uri.size());
}

}  // namespace

std::string Unescape(std::string_view text) {
  std::string plain;
  while (!text.empty()) {
    uint8_t byte = 0;
    const bool escaped = text.size() >= 3 && text[0] == '%' &&
                         std::from_chars(&text[1], &text[1] + 2, byte, 16).ptr == &text[1] + 2;
    plain += escaped ? static_cast<char>(byte) : text[0];
    text.remove_prefix(escaped ? 3 : 1);
  }
  return plain;
}

std::string Escape(std::string_view text) {
  std::string escaped;
  for (const char c : text) {
    if (IsPlain(c) || c == '/' || c == '_') {
      escaped += c;
    } else {
      escaped += fmt::format("%{:02X}", static_cast<uint8_t>(c));
    }
  }
  return escaped;
}

Result<LocatorKind> KindOf(std::string_view locator) {
  if (locator.empty() || locator.contains('\0')) {
    return Fail(ErrorCode::kInvalid, "{} is neither a path nor a URI", Quoted(locator));
  }
  const std::string_view scheme = SchemeOf(locator);
  if (scheme.empty()) return LocatorKind::kPath;
  if (std::ranges::count(kNbdSchemes, scheme) > 0) return LocatorKind::kNbd;
  if (scheme == "raidx" || scheme == "raidx+ipc") return LocatorKind::kChunk;
  return Fail(ErrorCode::kInvalid,
              "{}: the scheme {} is unknown; give a path, nbd://HOST[:PORT]/EXPORT, "
              "nbd+unix:///EXPORT?socket=PATH or raidx://HOST:PORT/DISK?key=KEY",
              Printable(locator), Quoted(scheme));
}

Result<NbdAddress> ParseNbdUri(std::string_view uri) {
  const std::string_view scheme = SchemeOf(uri);
  std::string_view rest = uri.substr(scheme.size() + 3);
  rest = rest.substr(0, rest.find_first_of("?#"));
  const size_t slash = rest.find('/');
  NbdAddress address;
  if (slash != kNowhere) address.export_name = Unescape(rest.substr(slash + 1));
  if (scheme.ends_with("+unix")) {
    address.socket = Unescape(SocketParameter(uri));
    if (!address.socket.empty()) return address;
    return Fail(ErrorCode::kInvalid, "{} names no socket; write nbd+unix:///EXPORT?socket=PATH",
                Printable(uri));
  }
  std::string_view host = rest.substr(0, slash);
  if (const size_t at = host.rfind('@'); at != kNowhere) host.remove_prefix(at + 1);
  if (const size_t colon = host.rfind(':'); colon != kNowhere && !host.ends_with(']')) {
    address.port = host.substr(colon + 1);
    host = host.substr(0, colon);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  address.host = host.empty() ? "localhost" : Lowercase(host);
  if (address.port.empty()) address.port = "10809";
  return address;
}

std::string WithSocket(std::string_view uri, std::string_view socket) {
  const std::string_view old = SocketParameter(uri);
  return std::string(uri).replace(static_cast<size_t>(old.data() - uri.data()), old.size(),
                                  Escape(socket));
}

}  // namespace raidx
