#pragma once

#include <string>
#include <string_view>

#include "plan/endurance_plan.h"

namespace raidx {

// A row for each result: a bar for all that it writes, and a column for each disk's part of that.
std::string EnduranceAsSvg(const EndurancePlan& plan);

// Whether EnduranceAsSvg made this file.
bool IsEnduranceChart(std::string_view file);

}  // namespace raidx
