#include "support/sim_loop.h"

#include <algorithm>

#include "base/check.h"

namespace raidx {

void SimLoop::Poll(std::optional<Duration> deadline) {
  Check(deadline.has_value(), "something can still happen (deadlock)");
  Check(Now() - stood_still_ < std::chrono::days(2), "the simulation comes to an end (livelock)");
  SetNow(std::max(Now(), deadline.value_or(Now())));
}

}  // namespace raidx
