#pragma once

#include <optional>
#include <string>
#include <vector>

#include "control/pool_status.h"

namespace raidx {

// One kind of request to one member, over an interval.
struct Traffic {
  double requests_per_second = 0;
  double bytes_per_second = 0;
  std::optional<double> latency_seconds;  // The mean, queueing included. Absent without requests.
};

struct MemberActivity {
  Traffic read;
  Traffic write;
  double busy_share = 0;  // Of the time, in which it had a request in flight.
};

struct Activity {
  PoolStatus status;  // At the end of the interval.
  Duration interval{};
  std::vector<MemberActivity> members;  // One for each of the status's, in its order.
};

// What the members did between two reports. Counters that began anew meanwhile count from zero.
Activity ActivityBetween(const PoolStatus& before, const PoolStatus& after);

}  // namespace raidx
