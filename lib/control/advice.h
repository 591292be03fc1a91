#pragma once

#include <string>
#include <vector>

#include "pool/report.h"

namespace raidx {

// What the pool's owner should do next, the most urgent first. Empty if all is well.
std::vector<std::string> Advise(const PoolReport& pool);

}  // namespace raidx
