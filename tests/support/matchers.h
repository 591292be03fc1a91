#pragma once

#include <gmock/gmock.h>

#include <string>

#include "base/result.h"

namespace raidx {

// EXPECT_THAT(result, IsOk())
MATCHER(IsOk, "succeeds") {
  if (!arg) *result_listener << "fails with: " << arg.error().message();
  return arg.has_value();
}

// EXPECT_THAT(result, FailsWith(ErrorCode::kInvalid, "part of the message"))
MATCHER_P2(FailsWith, code, part, "fails with a message that contains: " + std::string(part)) {
  if (arg) return false;
  *result_listener << "fails with code " << static_cast<int>(arg.error().code()) << ": "
                   << arg.error().message();
  return arg.error().code() == code && arg.error().message().contains(part);
}

}  // namespace raidx
