#pragma once

#include <string>
#include <vector>

#include "control/pool_status.h"

namespace raidx {

// What the pool's owner should do next, the most urgent first. Empty if all is well.
std::vector<std::string> Advise(const PoolStatus& status);

// A sentence about a job that is blocked.
std::string WhyBlocked(const JobReport& job);

}  // namespace raidx
