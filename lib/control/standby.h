#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/result.h"
#include "election/head.h"

namespace raidx {

// What a daemon says of a pool that it does not serve at the moment.
struct Standby {
  std::optional<Head> owner;  // Without one, nobody is known to serve it.
  std::string problem;        // Such as "it is owned by ...".

  std::string_view state() const { return owner ? "standby" : "waiting"; }

  std::string Describe(std::string_view pool) const {
    return fmt::format("this raidxd {} for pool {}: {}", owner ? "stands by" : "waits", pool,
                       problem);
  }

  Failure Refuse(std::string_view pool) const {
    return Fail(ErrorCode::kUnavailable, "{}{}", Describe(pool),
                owner ? "; run the command there" : "");
  }
};

}  // namespace raidx
