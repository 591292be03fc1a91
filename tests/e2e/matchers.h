#pragma once

#include <gmock/gmock.h>

#include <string>

#include "e2e/child.h"

namespace raidx {

// Of an Outcome.
MATCHER(Succeeds, "exits with 0") { return arg.status == 0; }

MATCHER_P2(ExitsWith, status, part,
           "exits with " + std::to_string(status) + " and complains of: " + std::string(part)) {
  return arg.status == status && arg.err.contains(part);
}

MATCHER_P(Prints, part, "succeeds and prints: " + std::string(part)) {
  return arg.status == 0 && arg.out.contains(part);
}

}  // namespace raidx
