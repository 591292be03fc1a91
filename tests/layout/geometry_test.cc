#include "layout/geometry.h"

#include <gtest/gtest.h>

namespace raidx {
namespace {

TEST(Geometry, TheChunkGrowsWithThePoolAsFarAsItsSmallestMemberAllows) {
  const std::vector<std::pair<std::vector<uint64_t>, uint64_t>> cases = {
      {{16 * kMiB}, 1},
      {{128 * kGiB, 128 * kGiB}, 1},
      {{128 * kGiB, 129 * kGiB}, 2},
      {{256 * kGiB, 257 * kGiB}, 4},
      {{16 * kTiB, 16 * kTiB}, 4},
      {{16 * kTiB, 17 * kTiB}, 8},
      {std::vector<uint64_t>(500, kMaxMemberBytes), 8},
      {{100 * kTiB, 300 * kMiB}, 2},
      {{100 * kTiB, 16 * kMiB}, 1}};
  for (const auto& [members, mib] : cases)
    EXPECT_EQ(ChooseChunkSize(members), mib * kMiB) << members.back();
}

}  // namespace
}  // namespace raidx
