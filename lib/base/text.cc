#include "base/text.h"

#include <algorithm>

namespace raidx {
namespace {

constexpr size_t kMaxNameBytes = 64;

bool FitsInName(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_' ||
         c == '.' || c == '-';
}

}  // namespace

std::string_view Trim(std::string_view text) {
  constexpr std::string_view kSpace = " \t\r\n";
  const size_t first = text.find_first_not_of(kSpace);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(kSpace) - first + 1);
}

std::string Lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::string Printable(std::string_view text) {
  std::string safe;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    if (byte < 0x20 || byte == 0x7f) {
      safe += fmt::format("\\x{:02x}", byte);
    } else {
      safe += c;
    }
  }
  return safe;
}

std::string Quoted(std::string_view text) { return fmt::format("'{}'", Printable(text)); }

std::string Count(uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

Status CheckName(std::string_view kind, std::string_view name) {
  std::string nearest(name.substr(0, kMaxNameBytes));
  std::ranges::replace_if(nearest, [](char c) { return !FitsInName(c); }, '_');
  nearest.erase(0, nearest.find_first_not_of(".-"));
  if (nearest.empty()) nearest = "data";
  if (nearest == name) return Ok();
  return Fail(ErrorCode::kInvalid,
              "{} cannot name a {}: a name has 1 to {} letters, digits, '_', '.' or '-', and does "
              "not begin with '.' or '-'; {} would do",
              Quoted(name), kind, kMaxNameBytes, Quoted(nearest));
}

}  // namespace raidx
