#pragma once

// The members' speed and load, and the tuner's work, as text for people.

#include <string>

#include "control/activity.h"
#include "control/pool_status.h"

namespace raidx {

// Its part of `status`.
std::string TuningText(const PoolStatus& status);

// One sample of `top`.
std::string ToText(const Activity& activity);

}  // namespace raidx
