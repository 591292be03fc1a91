#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/result.h"
#include "base/unique_fd.h"
#include "plan/trace.h"

namespace raidx {

// The lines of a text file or pipe of any length, in constant memory. It may be UTF-8, an 8-bit
// code page, UTF-16 or UTF-32, and its lines may end in LF, CRLF or CR. Reading blocks.
class TraceLines {
 public:
  static Result<TraceLines> Open(const std::string& path);

  // Nothing at the end. The line lasts until the next call.
  Result<std::optional<std::string_view>> Next();

  // Of the line that Next() last gave or failed on, from 1.
  uint64_t number() const { return number_; }
  const TraceProgress& progress() const { return progress_; }

 private:
  explicit TraceLines(UniqueFd file) : file_(std::move(file)) {}

  Status ReadBlock();
  Status DetectEncoding();
  void Decode();

  UniqueFd file_;
  TraceProgress progress_;
  bool ended_ = false;
  size_t unit_bytes_ = 1;
  bool big_endian_ = false;
  std::string raw_;   // Read and not yet decoded.
  std::string text_;  // Decoded; given out up to `given_`.
  size_t given_ = 0;
  char last_ending_ = '\0';
  uint64_t number_ = 0;
};

}  // namespace raidx
