#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"

namespace raidx {

// From "[http://|https://]HOST[:PORT]", with commas between several, to "SCHEME://HOST:PORT".
// It looks up no name.
Result<std::vector<std::string>> ParseEtcdEndpoints(std::string_view list);

}  // namespace raidx
