#include "script.h"

#include <algorithm>

#include "base/text.h"
#include "fitting.h"
#include "plan/trace_reader.h"

namespace raidx {

Result<Script> LoadScript(const std::string& path, std::optional<uint32_t> count) {
  RAIDX_ASSIGN(TraceReader reader, TraceReader::Open(path));
  Script script;
  while (!count || script.requests.size() < *count) {
    RAIDX_ASSIGN(const std::optional<TraceRequest> request, reader.Next());
    if (!request) break;
    script.requests.push_back(*request);
  }
  script.notes.push_back(fmt::format("{} trace of {}", NameOf(reader.format()),
                                     Count(script.requests.size(), "request")));
  script.times_rounded = reader.times_rounded();
  return script;
}

Status AdaptScript(Script& script, const Target::Limits& limits, bool reads_only) {
  const uint64_t alignment = limits.alignment_bytes;
  uint64_t widened = 0;
  for (TraceRequest& request : script.requests) {
    const uint64_t end = RoundUp(request.offset_bytes + request.length_bytes, alignment);
    request.offset_bytes = RoundDown(request.offset_bytes, alignment);
    if (end - request.offset_bytes != request.length_bytes) ++widened;
    request.length_bytes = end - request.offset_bytes;
  }
  RAIDX_ASSIGN(std::string layout, FitTrace(script.requests, limits.size_bytes));
  script.notes.push_back(std::move(layout));

  const uint64_t dropped = std::erase_if(script.requests, [&](const TraceRequest& request) {
    return reads_only ? request.action != TraceAction::kRead
                      : request.action == TraceAction::kTrim && !limits.can_trim;
  });

  uint64_t cut = 0;
  std::vector<TraceRequest> pieces;
  for (TraceRequest rest : script.requests) {
    if (rest.length_bytes > limits.max_transfer_bytes) ++cut;
    do {
      TraceRequest& piece = pieces.emplace_back(rest);
      piece.length_bytes = std::min(rest.length_bytes, limits.max_transfer_bytes);
      rest.offset_bytes += piece.length_bytes;
      rest.length_bytes -= piece.length_bytes;
    } while (rest.length_bytes > 0);
  }
  script.requests = std::move(pieces);

  const auto note = [&](uint64_t count, std::string_view fate) {
    if (count > 0) script.notes.push_back(fmt::format("{} {}", Count(count, "request"), fate));
  };
  note(widened, fmt::format("widened to sectors of {} bytes", alignment));
  note(dropped, reads_only ? "left out, being no reads" : "left out, as the target cannot trim");
  note(cut, "cut into pieces of " + FormatSize(limits.max_transfer_bytes));
  return Ok();
}

}  // namespace raidx
