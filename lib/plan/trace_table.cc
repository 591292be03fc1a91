// SPC and MSR traces: tables with one request a row.

#include <algorithm>
#include <limits>
#include <span>

#include "base/text.h"
#include "plan/trace_cells.h"
#include "plan/trace_numbers.h"
#include "plan/trace_syntax.h"

namespace raidx {
namespace {

constexpr uint64_t kSpcSectorBytes = 512;

// The places of the cells in a row. SPC has no host.
struct TraceColumns {
  size_t host, unit, offset, length, direction, time;

  size_t count() const { return 1 + std::max({host, unit, offset, length, direction, time}); }
};

constexpr TraceColumns SpcColumns(size_t first) {
  return {first, first, first + 1, first + 2, first + 3, first + 4};
}

constexpr TraceColumns MsrColumns(size_t first) {
  return {first + 1, first + 2, first + 4, first + 5, first + 3, first};
}

std::optional<TraceAction> DirectionOf(std::string_view cell) {
  if (IsWord(cell, "r") || IsWord(cell, "read")) return TraceAction::kRead;
  if (IsWord(cell, "w") || IsWord(cell, "write")) return TraceAction::kWrite;
  return {};
}

class TraceTable final : public TraceSyntax {
 public:
  TraceTable(TraceFormat format, char separator, TraceColumns columns)
      : format_(format), separator_(separator), columns_(columns) {}

  TraceFormat format() const override { return format_; }
  Duration tick() const override { return Duration(spc() ? 1 : 100); }

  Result<bool> Parse(std::string_view line, TraceRow& row) override {
    SplitTraceLine(line, separator_, cells_);
    if (cells_.size() < columns_.count()) {
      return Fail(ErrorCode::kInvalid, "it has {} where {} needs {}",
                  Count(cells_.size(), "column"),
                  spc() ? "SPC (ASU,sector,bytes,r|w,seconds)"
                        : "MSR (time,host,disk,Read|Write,offset,bytes)",
                  columns_.count());
    }
    const std::optional<TraceAction> action = DirectionOf(cells_[columns_.direction]);
    if (!action) {
      if (IsHeading()) return false;
      return Fail(ErrorCode::kInvalid, "the direction {} is not r, w, Read or Write",
                  Quoted(cells_[columns_.direction].substr(0, 40)));
    }
    row.action = *action;
    RAIDX_ASSIGN(row.length_bytes, ParseTraceInteger("size", cells_[columns_.length]));
    RAIDX_TRY(spc() ? ParseSpc(row) : ParseMsr(row));
    return true;
  }

 private:
  bool spc() const { return format_ == TraceFormat::kSpc; }

  // Files that were joined have headings in the middle.
  bool IsHeading() const {
    return std::ranges::all_of(std::array{columns_.offset, columns_.length},
                               [&](size_t column) {
                                 return !cells_[column].empty() &&
                                        !ParseTraceDecimal("", cells_[column], 0);
                               }) &&
           !ParseTraceDecimal("", cells_[columns_.time], 0);
  }

  Status ParseSpc(TraceRow& row) const {
    RAIDX_ASSIGN(const uint64_t asu, ParseTraceInteger("ASU", cells_[columns_.unit]));
    RAIDX_ASSIGN(const uint64_t sector, ParseTraceInteger("sector", cells_[columns_.offset]));
    RAIDX_ASSIGN(const TraceDecimal time, ParseTraceDecimal("time", cells_[columns_.time], 9));
    if (sector > std::numeric_limits<int64_t>::max() / kSpcSectorBytes) {
      return Fail(ErrorCode::kInvalid, "the sector {} is too large", sector);
    }
    row.space = "ASU " + std::to_string(asu);
    row.offset_bytes = sector * kSpcSectorBytes;
    row.ticks = time.value;
    return Ok();
  }

  Status ParseMsr(TraceRow& row) const {
    RAIDX_ASSIGN(const uint64_t disk, ParseTraceInteger("disk", cells_[columns_.unit]));
    RAIDX_ASSIGN(row.offset_bytes, ParseTraceInteger("offset", cells_[columns_.offset]));
    RAIDX_ASSIGN(const TraceDecimal time, ParseTraceDecimal("time", cells_[columns_.time], 0));
    row.space = Lowercase(cells_[columns_.host]) + "_" + std::to_string(disk);
    row.ticks = time.value;
    row.time_rounded = time.missing_digits > 7;
    return Ok();
  }

  TraceFormat format_;
  char separator_;
  TraceColumns columns_;
  TraceCells cells_;
};

// The first column whose heading is one of `names`, but for case, punctuation and a unit in
// brackets. Past the last if there is none.
size_t ColumnNamed(const TraceCells& cells, std::initializer_list<std::string_view> names) {
  const auto named = [&](std::string_view cell) {
    std::string name = Lowercase(cell.substr(0, cell.find_first_of("([")));
    std::erase_if(name, [](char c) { return c < 'a' || c > 'z'; });
    return std::ranges::find(names, name) != names.end();
  };
  return std::ranges::find_if(cells, named) - cells.begin();
}

// A heading that names every column also says in what order they are.
std::unique_ptr<TraceSyntax> TableByHeading(const TraceCells& cells, char separator) {
  TraceColumns spc = {.unit = ColumnNamed(cells, {"asu"}),
                      .offset = ColumnNamed(cells, {"lba", "sector"}),
                      .length = ColumnNamed(cells, {"size", "bytes", "length"}),
                      .direction = ColumnNamed(cells, {"opcode", "op", "type", "rw", "direction"}),
                      .time = ColumnNamed(cells, {"timestamp", "time", "seconds"})};
  if (spc.count() <= cells.size()) {
    return std::make_unique<TraceTable>(TraceFormat::kSpc, separator, spc);
  }
  TraceColumns msr = spc;
  msr.host = ColumnNamed(cells, {"hostname", "host"});
  msr.unit = ColumnNamed(cells, {"disknumber", "disk"});
  msr.offset = ColumnNamed(cells, {"offset"});
  if (msr.count() > cells.size()) return nullptr;
  return std::make_unique<TraceTable>(TraceFormat::kMsr, separator, msr);
}

// A damaged first row must be recognised too, or it would pass for a title and be skipped.
std::unique_ptr<TraceSyntax> TableByRow(const TraceCells& cells, char separator) {
  size_t first = std::ranges::find_if_not(cells, &std::string_view::empty) - cells.begin();
  if (first > 0 && first + 2 < cells.size() && DirectionOf(cells[first + 2])) --first;
  const std::span row = std::span(cells).subspan(first);
  const auto is_number = [](std::string_view cell) {
    return ParseTraceDecimal("", cell, 0).has_value();
  };
  if (row.size() < 4) return nullptr;
  if (row[0] == "0" && row[1] == "1" && row[2] == "2" && row[3] == "3") return nullptr;  // pandas.
  const auto numbers = std::ranges::count_if(row, is_number);
  if (numbers < (DirectionOf(row[3]) ? 2 : 4)) return nullptr;
  // Both have the direction fourth. MSR begins with a long time and a name.
  const bool msr = row[0].size() > 9 || (row.size() > 5 && row[3].size() > 1 && !is_number(row[1]));
  return std::make_unique<TraceTable>(msr ? TraceFormat::kMsr : TraceFormat::kSpc, separator,
                                      msr ? MsrColumns(first) : SpcColumns(first));
}

}  // namespace

std::unique_ptr<TraceSyntax> RecogniseTraceTable(std::string_view line) {
  TraceCells cells;
  for (const char separator : kTraceSeparators) {
    SplitTraceLine(line, separator, cells);
    if (auto table = TableByHeading(cells, separator)) return table;
    if (auto table = TableByRow(cells, separator)) return table;
  }
  return nullptr;
}

}  // namespace raidx
