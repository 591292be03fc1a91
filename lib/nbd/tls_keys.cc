#include "nbd/tls_keys.h"

#include <algorithm>
#include <charconv>
#include <optional>

#include "base/text.h"

namespace raidx {
namespace {

// Whoever sees one handshake can try keys at leisure.
constexpr size_t kLeastKeyBytes = 16;

std::optional<std::vector<uint8_t>> FromHex(std::string_view hex) {
  if (hex.size() % 2 != 0) return {};
  std::vector<uint8_t> bytes;
  for (; !hex.empty(); hex.remove_prefix(2)) {
    const std::string_view pair = hex.substr(0, 2);
    const auto* stop = std::from_chars(pair.begin(), pair.end(), bytes.emplace_back(), 16).ptr;
    if (stop != pair.end()) return {};
  }
  return bytes;
}

// Nothing for a comment. psktool writes a name that has a colon as '#' and its bytes in hex.
std::optional<std::string> UserIn(std::string_view field) {
  if (!field.starts_with('#')) return std::string(field);
  const std::optional<std::vector<uint8_t>> name = FromHex(field.substr(1));
  if (!name || std::ranges::count(*name, ':') == 0) return {};
  return std::string(name->begin(), name->end());
}

Status AddKey(std::string_view line, TlsKeys& keys) {
  const size_t colon = line.find(':');
  const std::optional<std::string> user = UserIn(Trim(line.substr(0, colon)));
  if (line.empty() || !user) return Ok();
  if (colon == std::string_view::npos || user->empty()) {
    return Fail(ErrorCode::kInvalid, "it is not NAME:KEY");
  }
  std::optional<std::vector<uint8_t>> key = FromHex(Trim(line.substr(colon + 1)));
  if (!key) return Fail(ErrorCode::kInvalid, "the key is not pairs of hexadecimal digits");
  if (key->size() < kLeastKeyBytes) {
    return Fail(ErrorCode::kInvalid, "the key has {} and the least is {}",
                Count(key->size(), "byte"), kLeastKeyBytes);
  }
  if (keys.try_emplace(*user, std::move(*key)).second) return Ok();
  return Fail(ErrorCode::kInvalid, "{} has a key on an earlier line", Quoted(*user));
}

}  // namespace

Result<TlsKeys> ParseTlsKeys(std::string_view text) {
  constexpr std::string_view kAdvice = "'psktool -u NAME -p FILE' makes a key";
  TlsKeys keys;
  for (size_t number = 1; !text.empty(); ++number) {
    const size_t length = std::min(text.find('\n'), text.size() - 1) + 1;
    if (const Status added = AddKey(Trim(text.substr(0, length)), keys); !added) {
      return Fail(ErrorCode::kInvalid, "line {}: {}; {}", number, added.error().message(), kAdvice);
    }
    text.remove_prefix(length);
  }
  if (keys.empty()) return Fail(ErrorCode::kInvalid, "it holds no key; {}", kAdvice);
  return keys;
}

}  // namespace raidx
