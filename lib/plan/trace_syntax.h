#pragma once

// What the reader needs from each format.

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "base/result.h"
#include "plan/trace.h"

namespace raidx {

// A request as its line states it.
struct TraceRow {
  TraceAction action = TraceAction::kRead;
  std::string space;
  uint64_t offset_bytes = 0;
  uint64_t length_bytes = 0;
  uint64_t ticks = 0;
  bool time_rounded = false;  // To more than a second.
};

class TraceSyntax {
 public:
  virtual ~TraceSyntax() = default;

  virtual TraceFormat format() const = 0;
  virtual Duration tick() const = 0;

  // Takes every line that has content, from the one by which the format was recognised.
  // False for a line that is valid and no request.
  virtual Result<bool> Parse(std::string_view line, TraceRow& row) = 0;
};

// Each gives null unless `line` begins a trace of its kind.
std::unique_ptr<TraceSyntax> RecogniseFioLog(std::string_view line);
std::unique_ptr<TraceSyntax> RecogniseTraceTable(std::string_view line);  // SPC or MSR.

}  // namespace raidx
