#include "control/encoding.h"

#include <iconv.h>

#include <algorithm>
#include <cstdint>
#include <optional>

namespace raidx {
namespace {

using namespace std::string_view_literals;

std::optional<std::string> Convert(std::string_view text, const char* from, const char* to) {
  iconv_t converter = iconv_open(to, from);
  if (reinterpret_cast<intptr_t>(converter) == -1) return {};
  std::string input(text);
  std::string output(4 * text.size(), '\0');
  char* in = input.data();
  char* out = output.data();
  size_t in_left = input.size();
  size_t out_left = output.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) return {};
  output.resize(output.size() - out_left);
  return output;
}

// Without a mark, the zero byte of the first character gives UTF-16 away.
const char* WideEncodingOf(std::string_view bytes) {
  if (bytes.size() < 2) return nullptr;
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xff\xfe") || bytes[1] == '\0') return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff") || bytes[0] == '\0') return "UTF-16BE";
  return nullptr;
}

std::string WithUnixLines(std::string_view text) {
  std::string lines;
  char previous = '\0';
  for (const char c : text) {
    if (c != '\n' || previous != '\r') lines += c == '\r' ? '\n' : c;
    previous = c;
  }
  if (!lines.empty() && lines.back() != '\n') lines += '\n';
  return lines;
}

}  // namespace

bool IsUtf8(std::string_view text) {
  // Opening a converter is slow, and a page of metrics asks for each label.
  const bool is_ascii = std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; });
  return is_ascii || Convert(text, "UTF-8", "UTF-16LE").has_value();
}

Result<std::string> DecodeTextFile(std::string_view bytes) {
  constexpr std::string_view kMark = "\xef\xbb\xbf";
  std::optional<std::string> converted;
  if (const char* encoding = WideEncodingOf(bytes)) {
    converted = Convert(bytes, encoding, "UTF-8");
    if (!converted) {
      return Fail(ErrorCode::kInvalid, "it begins as {} but is not; save it as UTF-8", encoding);
    }
    bytes = *converted;
  }
  while (bytes.starts_with(kMark)) bytes.remove_prefix(kMark.size());
  return WithUnixLines(bytes);
}

}  // namespace raidx
