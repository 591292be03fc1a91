#include "plan/trace_lines.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cerrno>

namespace raidx {
namespace {

using namespace std::string_view_literals;

constexpr size_t kTraceBlockBytes = 64 * kKiB;
constexpr size_t kMaxLineBytes = 64 * kKiB;
constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";

struct Wrapping {
  std::string_view magic;
  std::string_view advice;
};

constexpr std::array<Wrapping, 6> kWrappings = {{
    {"\x1f\x8b", "it is compressed; unpack it with gunzip"},
    {"BZh", "it is compressed; unpack it with bunzip2"},
    {"\xfd\x37zXZ", "it is compressed; unpack it with unxz"},
    {"\x28\xb5\x2f\xfd", "it is compressed; unpack it with unzstd"},
    {"PK\x03\x04", "it is a ZIP archive or a workbook; unpack it, or save the sheet as CSV"},
    {"\xd0\xcf\x11\xe0", "it is a workbook; save the sheet as CSV"},
}};

// Surrogates are encoded one by one. They can only be in names, which need only stay distinct.
void AppendUtf8(std::string& text, uint32_t point) {
  if (point < 0x80) {
    text += static_cast<char>(point);
    return;
  }
  const int tail = 1 + static_cast<int>(point >= 0x800) + static_cast<int>(point >= 0x10000);
  text += static_cast<char>(0xff80U >> tail | point >> (6 * tail));
  for (int i = tail - 1; i >= 0; --i) text += static_cast<char>(0x80 | (point >> (6 * i) & 0x3f));
}

}  // namespace

Result<TraceLines> TraceLines::Open(const std::string& path) {
  TraceLines lines{UniqueFd(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                        : open(path.c_str(), O_RDONLY | O_CLOEXEC))};
  struct stat facts{};
  if (!lines.file_.valid() || fstat(lines.file_.get(), &facts) != 0) {
    return FailErrno(errno, "cannot open it");
  }
  if (S_ISREG(facts.st_mode)) lines.progress_.size_bytes = facts.st_size;
  while (!lines.ended_ && lines.raw_.size() < 8) RAIDX_TRY(lines.ReadBlock());
  RAIDX_TRY(lines.DetectEncoding());
  lines.Decode();
  return lines;
}

Result<std::optional<std::string_view>> TraceLines::Next() {
  ++number_;
  for (;;) {
    if (last_ending_ == '\r' && given_ < text_.size()) {
      if (text_[given_] == '\n') ++given_;
      last_ending_ = '\0';
    }
    const std::string_view rest = std::string_view(text_).substr(given_);
    const size_t length =
        std::ranges::find_if(rest, [](char c) { return c == '\n' || c == '\r'; }) - rest.begin();
    if (length > kMaxLineBytes) {
      return Fail(ErrorCode::kInvalid, "it is longer than {}; a trace is text, one request a line",
                  FormatSize(kMaxLineBytes));
    }
    if (length < rest.size() || (ended_ && length > 0)) {
      last_ending_ = length < rest.size() ? rest[length] : '\0';
      given_ += std::min(length + 1, rest.size());
      std::string_view line = rest.substr(0, length);
      // Files that were joined have marks in the middle.
      while (line.starts_with(kUtf8Mark)) line.remove_prefix(kUtf8Mark.size());
      return line;
    }
    if (ended_) return std::nullopt;
    text_.erase(0, std::exchange(given_, 0));
    RAIDX_TRY(ReadBlock());
    Decode();
  }
}

Status TraceLines::ReadBlock() {
  std::array<char, kTraceBlockBytes> block;
  const ssize_t count = TEMP_FAILURE_RETRY(read(file_.get(), block.data(), block.size()));
  if (count < 0) return FailErrno(errno, "cannot read it");
  raw_.append(block.data(), count);
  progress_.read_bytes += count;
  ended_ = count == 0;
  return Ok();
}

// Without a mark, the zero bytes of the first character give a wide encoding away.
Status TraceLines::DetectEncoding() {
  for (const Wrapping& wrapping : kWrappings) {
    if (raw_.starts_with(wrapping.magic)) return Fail(ErrorCode::kInvalid, "{}", wrapping.advice);
  }
  if (raw_.size() < 4) return Ok();
  big_endian_ = raw_[0] == '\0' || raw_.starts_with("\xfe\xff");
  if (big_endian_ || raw_[1] == '\0' || raw_.starts_with("\xff\xfe")) {
    unit_bytes_ = raw_.substr(big_endian_ ? 0 : 2, 2) == "\0\0"sv ? 4 : 2;
  }
  return Ok();
}

void TraceLines::Decode() {
  if (unit_bytes_ == 1) {
    text_ += raw_;
    raw_.clear();
    return;
  }
  size_t at = 0;
  for (; at + unit_bytes_ <= raw_.size(); at += unit_bytes_) {
    uint32_t point = 0;
    for (size_t i = 0; i < unit_bytes_; ++i) {
      point = point << 8 | static_cast<uint8_t>(raw_[at + (big_endian_ ? i : unit_bytes_ - 1 - i)]);
    }
    AppendUtf8(text_, point);
  }
  raw_.erase(0, at);
}

}  // namespace raidx
