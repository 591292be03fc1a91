#include "plan/trace_reader.h"

#include <algorithm>
#include <array>
#include <limits>

#include "base/text.h"
#include "plan/trace_cells.h"

namespace raidx {
namespace {

constexpr size_t kMaxTitleLines = 20;
constexpr size_t kMaxTraceSpaces = 65536;
constexpr size_t kMaxSpaceNameBytes = 1024;

}  // namespace

std::string_view NameOf(TraceFormat format) {
  constexpr std::array kNames = {"SPC", "MSR", "fio version 2", "fio version 3"};
  return kNames[static_cast<size_t>(format)];
}

Result<TraceReader> TraceReader::Open(const std::string& path) {
  Result<TraceLines> lines = TraceLines::Open(path);
  const std::string name = path == "-" ? "standard input" : Printable(path);
  if (!lines) return Within(name, lines.error());
  TraceReader reader(name, std::move(*lines));
  RAIDX_ASSIGN(reader.first_, reader.Next());
  if (reader.first_) return reader;
  if (reader.syntax_ || reader.title_lines_ == 0) {
    return Fail(ErrorCode::kInvalid, "{}: it holds no requests", reader.name_);
  }
  return Fail(ErrorCode::kInvalid,
              "{}: it is no trace in a known format; give SPC (ASU,sector,bytes,r|w,seconds), MSR "
              "(time,host,disk,Read|Write,offset,bytes) or a log that begins 'fio version 2 iolog' "
              "or 'fio version 3 iolog'",
              reader.name_);
}

Result<std::optional<TraceRequest>> TraceReader::Next() {
  if (first_) return std::exchange(first_, std::nullopt);
  Result<std::optional<TraceRequest>> request = ReadRequest();
  if (request) return request;
  const Error& error = request.error();
  return Fail(error.code(), "{}, line {}: {}{}", name_, lines_.number(), error.message(),
              error.code() == ErrorCode::kInvalid ? "; correct or delete the line" : "");
}

Result<std::optional<TraceRequest>> TraceReader::ReadRequest() {
  while (title_lines_ <= kMaxTitleLines) {
    RAIDX_ASSIGN(const std::optional<std::string_view> whole, lines_.Next());
    if (!whole) break;
    const std::string_view line = TraceLineContent(*whole);
    if (line.empty()) continue;
    if (!syntax_) syntax_ = RecogniseFioLog(line);
    if (!syntax_) syntax_ = RecogniseTraceTable(line);
    if (!syntax_) {
      ++title_lines_;
      continue;
    }
    RAIDX_ASSIGN(const bool is_request, syntax_->Parse(line, row_));
    if (is_request && (row_.length_bytes > 0 || row_.action == TraceAction::kFlush)) {
      return RequestOfRow();
    }
  }
  return std::nullopt;
}

Result<TraceRequest> TraceReader::RequestOfRow() {
  if (row_.length_bytes > std::numeric_limits<int64_t>::max() - row_.offset_bytes) {
    return Fail(ErrorCode::kInvalid, "the request ends beyond 8 EiB");
  }
  if (!first_ticks_) first_ticks_ = row_.ticks;
  const auto ticks = static_cast<int64_t>(row_.ticks - std::min(row_.ticks, *first_ticks_));
  if (ticks > Duration::max() / syntax_->tick()) {
    return Fail(ErrorCode::kInvalid, "its time is centuries after the first request's");
  }
  times_rounded_ |= row_.time_rounded;
  RAIDX_ASSIGN(const uint32_t space, SpaceNamed(row_.space));
  return TraceRequest{.action = row_.action,
                      .space = space,
                      .offset_bytes = row_.offset_bytes,
                      .length_bytes = row_.length_bytes,
                      .time = ticks * syntax_->tick()};
}

Result<uint32_t> TraceReader::SpaceNamed(const std::string& name) {
  if (const auto known = space_numbers_.find(name); known != space_numbers_.end()) {
    return known->second;
  }
  if (name.size() > kMaxSpaceNameBytes) {
    return Fail(ErrorCode::kInvalid, "it has a name of over {} bytes", kMaxSpaceNameBytes);
  }
  if (spaces_.size() == kMaxTraceSpaces) {
    return Fail(ErrorCode::kUnsupported, "there are over {} ASUs, disks or files; split the trace",
                kMaxTraceSpaces);
  }
  spaces_.push_back(name);
  return space_numbers_[name] = spaces_.size() - 1;
}

}  // namespace raidx
