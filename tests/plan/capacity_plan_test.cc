#include "plan/capacity_plan.h"

#include <gtest/gtest.h>

#include "support/matchers.h"

namespace raidx {
namespace {

std::vector<uint64_t> Sizes(std::vector<uint64_t> counts, uint64_t unit) {
  for (uint64_t& count : counts) count *= unit;
  return counts;
}

TEST(CapacityPlanTest, ThePapersPoolHoldsSixBundlesOfThreeOrTenOfTwo) {
  for (const auto& [width, bundles] : {std::pair(3U, 6U), std::pair(2U, 10U)}) {
    const auto plan = PlanCapacity({.member_bytes = Sizes({7, 4, 5, 4}, kMiB), .width = width});
    ASSERT_THAT(plan, IsOk());
    ASSERT_FALSE(plan->schemes.empty());
    for (const SchemeCapacity& capacity : plan->schemes) {
      EXPECT_EQ(capacity.bundles, bundles);
      EXPECT_EQ(capacity.offered_bytes, std::nullopt);
    }
  }
}

TEST(CapacityPlanTest, EachUsualSchemeReachesItsLimitAndARealPoolNearlyDoes) {
  const auto plan = PlanCapacity({.member_bytes = Sizes({1, 2, 4, 4, 8}, kTiB)});
  ASSERT_THAT(plan, IsOk());
  std::vector<uint64_t> limits;
  for (const SchemeCapacity& capacity : plan->schemes) {
    limits.push_back(capacity.limit_bytes);
    EXPECT_LT(capacity.offered_bytes, capacity.limit_bytes);
    EXPECT_GT(capacity.offered_bytes, capacity.limit_bytes / 100 * 97);
  }
  EXPECT_EQ(limits, Sizes({22, 14, 19, 38}, kTiB / 2));
}

TEST(CapacityPlanTest, ANamedRedundancyIsTheOnlyScheme) {
  const auto plan = PlanCapacity(
      {.member_bytes = Sizes({1, 1, 1}, kGiB), .redundancy = Redundancy::kCopy, .tolerate = 2});
  ASSERT_THAT(plan, IsOk());
  ASSERT_EQ(plan->schemes.size(), 1);
  EXPECT_EQ(plan->schemes[0].limit_bytes, kGiB);
}

TEST(CapacityPlanTest, ImpossibleQuestionsAreRefused) {
  const std::vector<uint64_t> three = Sizes({1, 1, 1}, kGiB);
  EXPECT_FALSE(PlanCapacity({.member_bytes = three, .width = 4}));
  EXPECT_FALSE(PlanCapacity({.member_bytes = three, .chunk_bytes = 0}));
  EXPECT_THAT(PlanCapacity({}), FailsWith(ErrorCode::kInvalid, "not 0"));
  EXPECT_THAT(PlanCapacity({.member_bytes = {4, 4}}), FailsWith(ErrorCode::kInvalid, "a unit"));
  EXPECT_THAT(PlanCapacity({.member_bytes = {kGiB, INT64_MAX}}),
              FailsWith(ErrorCode::kInvalid, "too large"));
}

}  // namespace
}  // namespace raidx
