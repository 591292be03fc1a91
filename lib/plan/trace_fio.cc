// fio's iolog. After its first line, "fio version N iolog", each is
//
//   [MICROSECONDS] FILE ACTION [OFFSET LENGTH]
//
// Version 3 has the time. Version 2 has the action "wait" instead, whose offset is a pause.

#include <algorithm>
#include <limits>
#include <span>

#include "base/text.h"
#include "plan/trace_cells.h"
#include "plan/trace_numbers.h"
#include "plan/trace_syntax.h"

namespace raidx {
namespace {

struct FioVerb {
  std::string_view word;
  std::optional<TraceAction> action;
};

constexpr std::array<FioVerb, 10> kFioVerbs = {{{"read", TraceAction::kRead},
                                                {"write", TraceAction::kWrite},
                                                {"trim", TraceAction::kTrim},
                                                {"sync", TraceAction::kFlush},
                                                {"datasync", TraceAction::kFlush},
                                                {"sync_file_range", TraceAction::kFlush},
                                                {"wait"},
                                                {"add"},
                                                {"open"},
                                                {"close"}}};

std::optional<TraceFormat> FioVersionOf(std::string_view line) {
  std::string letters = Lowercase(line);
  std::erase_if(letters, [](char c) { return (c < 'a' || c > 'z') && (c < '0' || c > '9'); });
  if (letters == "fioversion2iolog") return TraceFormat::kFio2;
  if (letters == "fioversion3iolog") return TraceFormat::kFio3;
  return {};
}

class FioLog final : public TraceSyntax {
 public:
  TraceFormat format() const override { return format_; }
  Duration tick() const override { return std::chrono::microseconds(1); }

  Result<bool> Parse(std::string_view line, TraceRow& row) override {
    for (const char separator : {' ', ';', ','}) {
      SplitTraceLine(line, separator, cells_);
      // The action is searched for, since a file's name may have spaces.
      for (size_t at = file_column() + 1; at < cells_.size(); ++at) {
        for (const FioVerb& verb : kFioVerbs) {
          if (IsWord(cells_[at], verb.word)) return ParseAction(verb, at, row);
        }
      }
    }
    // fio appends to a log that exists. Each run then follows the one before.
    if (const std::optional<TraceFormat> version = FioVersionOf(line)) {
      format_ = *version;
      run_start_ = now_;
      return false;
    }
    return Fail(
        ErrorCode::kInvalid,
        "it is not '{}FILE ACTION [OFFSET LENGTH]' with the action read, write, trim, sync, "
        "datasync, wait, add, open or close",
        timed() ? "TIME " : "");
  }

 private:
  bool timed() const { return format_ == TraceFormat::kFio3; }
  size_t file_column() const { return timed() ? 1 : 0; }

  Status SetClock(uint64_t since, std::string_view cell) {
    RAIDX_ASSIGN(const TraceDecimal time, ParseTraceDecimal("time", cell, 0));
    if (time.value > std::numeric_limits<int64_t>::max() - since) {
      return Fail(ErrorCode::kInvalid, "the time {} is too large", time.value);
    }
    now_ = since + time.value;
    return Ok();
  }

  Result<bool> ParseAction(const FioVerb& verb, size_t at, TraceRow& row) {
    const std::span numbers = std::span(cells_).subspan(at + 1);
    if (timed()) RAIDX_TRY(SetClock(run_start_, cells_[0]));
    if (verb.word == "wait") RAIDX_TRY(SetClock(now_, numbers.empty() ? "" : numbers[0]));
    if (!verb.action) return false;
    row.action = *verb.action;
    row.ticks = now_;
    row.space = cells_[file_column()];
    for (size_t i = file_column() + 1; i < at; ++i) row.space.append(" ").append(cells_[i]);
    row.offset_bytes = row.length_bytes = 0;
    if (row.action == TraceAction::kFlush) return true;
    if (numbers.size() < 2) {
      return Fail(ErrorCode::kInvalid, "the {} lacks its offset or its length", verb.word);
    }
    RAIDX_ASSIGN(row.offset_bytes, ParseTraceInteger("offset", numbers[0]));
    RAIDX_ASSIGN(row.length_bytes, ParseTraceInteger("length", numbers[1]));
    return true;
  }

  TraceFormat format_ = TraceFormat::kFio2;
  uint64_t run_start_ = 0;
  uint64_t now_ = 0;
  TraceCells cells_;
};

}  // namespace

std::unique_ptr<TraceSyntax> RecogniseFioLog(std::string_view line) {
  return FioVersionOf(line) ? std::make_unique<FioLog>() : nullptr;
}

}  // namespace raidx
