#pragma once

#include <string>

#include "base/unique_fd.h"

namespace raidx {

// Connects to a Listener's address(). The descriptor is invalid if that is refused.
UniqueFd Dial(const std::string& address);

}  // namespace raidx
