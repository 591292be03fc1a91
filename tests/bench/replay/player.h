#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "target.h"

namespace raidx {

struct Pace {
  uint32_t depth = 1;
  std::optional<double> speed;    // Times the trace's clock. Without it, as fast as possible.
  std::optional<Duration> limit;  // No request starts after this.
};

struct Tally {
  uint64_t bytes = 0;
  std::vector<Duration> latencies;  // Sorted.
};

struct Played {
  Duration time{};
  std::array<Tally, 4> by_action;  // Indexed by TraceAction.
};

// The requests must be within the target's limits. A flush waits for those before it, and those
// after it wait for the flush. If anything was written since the last, one more ends the replay.
//
// By the clock, a latency runs from when the request was due: a target that falls behind is
// charged for the wait.
Result<Played> Play(std::span<const TraceRequest> requests, std::unique_ptr<Target> target,
                    const Pace& pace);

}  // namespace raidx
