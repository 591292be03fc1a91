#include "base/result.h"

#include <cerrno>

#include "base/check.h"
#include "support/matchers.h"

namespace raidx {
namespace {

Result<int> Doubled(Result<int> input) {
  RAIDX_ASSIGN(const int value, std::move(input));
  return 2 * value;
}

TEST(Result, PassesOnItsValueOrItsError) {
  EXPECT_EQ(Doubled(21), 42);
  EXPECT_THAT(Doubled(Fail(ErrorCode::kBusy, "disk {}", 3)), FailsWith(ErrorCode::kBusy, "disk 3"));
}

TEST(Result, KeepsTheSystemsCauseUnderItsContext) {
  const Status status = Within("tank", FailErrno(ENOSPC, "cannot write").error());
  EXPECT_THAT(status, FailsWith(ErrorCode::kNoSpace, "tank: cannot write: No space left"));
}

TEST(CheckDeathTest, BrokenInvariantAbortsAndIsNamed) {
  EXPECT_DEATH(Check(false, "water is wet"), "result_test.cc.*water is wet");
}

}  // namespace
}  // namespace raidx
