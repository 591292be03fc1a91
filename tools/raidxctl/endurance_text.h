#pragma once

#include <string>

#include "plan/endurance_plan.h"

namespace raidx {

// A table of the totals, and one of the writes on each disk.
std::string EnduranceAsText(const EndurancePlan& plan);

}  // namespace raidx
