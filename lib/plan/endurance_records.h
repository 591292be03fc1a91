#pragma once

// An endurance plan for programs. Both forms have the same fields, which docs/endurance.md lists.

#include <string>

#include "plan/endurance_plan.h"

namespace raidx {

std::string EnduranceAsJson(const EndurancePlan& plan);
std::string EnduranceAsCsv(const EndurancePlan& plan);

}  // namespace raidx
