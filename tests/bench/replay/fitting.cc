#include "fitting.h"

#include <algorithm>
#include <iterator>
#include <utility>
#include <vector>

#include "base/text.h"

namespace raidx {
namespace {

// A stretch of one address space, and where it goes.
struct Stretch {
  std::pair<uint32_t, uint64_t> start;  // The space and the offset.
  uint64_t end_bytes = 0;
  uint64_t target_bytes = 0;
};

// Sorted and apart. With `from_zero`, one for each space.
std::vector<Stretch> Touched(std::span<const TraceRequest> requests, uint64_t region_bytes,
                             bool from_zero) {
  std::vector<Stretch> all;
  for (const TraceRequest& request : requests) {
    if (request.action == TraceAction::kFlush) continue;
    all.push_back({{request.space, from_zero ? 0 : RoundDown(request.offset_bytes, region_bytes)},
                   RoundUp(request.offset_bytes + request.length_bytes, region_bytes)});
  }
  std::ranges::sort(all, {}, &Stretch::start);
  std::vector<Stretch> merged;
  for (const Stretch& stretch : all) {
    if (!merged.empty() &&
        stretch.start <= std::pair(merged.back().start.first, merged.back().end_bytes)) {
      merged.back().end_bytes = std::max(merged.back().end_bytes, stretch.end_bytes);
    } else {
      merged.push_back(stretch);
    }
  }
  return merged;
}

// Gives the bytes that they take, or at least 2^63.
uint64_t LayEndToEnd(std::vector<Stretch>& stretches) {
  uint64_t total_bytes = 0;
  for (Stretch& stretch : stretches) {
    stretch.target_bytes = total_bytes;
    total_bytes += stretch.end_bytes - stretch.start.second;
    if (total_bytes >> 63 != 0) break;
  }
  return total_bytes;
}

void Relocate(std::span<TraceRequest> requests, const std::vector<Stretch>& stretches) {
  for (TraceRequest& request : requests) {
    const std::pair start(std::exchange(request.space, 0), request.offset_bytes);
    if (request.action == TraceAction::kFlush) continue;
    const Stretch& home =
        *std::prev(std::ranges::upper_bound(stretches, start, {}, &Stretch::start));
    request.offset_bytes = home.target_bytes + (request.offset_bytes - home.start.second);
  }
}

}  // namespace

Result<std::string> FitTrace(std::span<TraceRequest> requests, uint64_t size_bytes) {
  std::vector<Stretch> stretches = Touched(requests, kMiB, true);
  const uint64_t whole_bytes = LayEndToEnd(stretches);
  const std::string spaces = Count(stretches.size(), "address space");
  if (whole_bytes <= size_bytes) {
    Relocate(requests, stretches);
    return fmt::format("{}, laid out whole in {}", spaces, FormatSize(whole_bytes));
  }
  uint64_t packed_bytes = 0;
  for (uint64_t region_bytes = kMiB; region_bytes >= kBlockBytes; region_bytes /= 2) {
    stretches = Touched(requests, region_bytes, false);
    packed_bytes = LayEndToEnd(stretches);
    if (packed_bytes > size_bytes) continue;
    Relocate(requests, stretches);
    return fmt::format("{} of {} would not fit, so the touched regions of {} are packed into {}",
                       spaces, FormatSize(whole_bytes), FormatSize(region_bytes),
                       FormatSize(packed_bytes));
  }
  return Fail(ErrorCode::kNoSpace,
              "the trace touches {} and the target has {}; use a larger target, or --count",
              FormatSize(packed_bytes), FormatSize(size_bytes));
}

}  // namespace raidx
