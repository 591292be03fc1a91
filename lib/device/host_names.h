#pragma once

#include <string>
#include <vector>

#include "base/result.h"

namespace raidx {

// The host's numeric addresses, best first; at least one. `flags` are those of getaddrinfo. Without
// AI_NUMERICHOST it may block.
Result<std::vector<std::string>> LookUpHost(const std::string& name, int flags = 0);

}  // namespace raidx
