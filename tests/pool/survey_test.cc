#include "pool/parts.h"
#include "sim/scenario.h"

namespace raidx {
namespace {

TEST(Survey, ALargePoolIsNotWalkedForEachReportButAFurtherLossShowsAtOnce) {
  constexpr uint64_t kBundles = 17'000;
  const std::vector<uint64_t> disks(3, 256 * kMiB);
  Scenario s(1, {.disks = disks, .geometry = ChooseGeometry(disks, kBlock)});
  s.Expect(s.Run(s.pool().CreateVolume({.name = "large",
                                        .size_bytes = kBundles * kBlock,
                                        .redundancy = Redundancy::kCopy,
                                        .tolerate = 2})));
  PoolParts& parts = s.pool().parts();
  const Volume& volume = *parts.core.tables.Find("large");
  for (uint64_t bundle = 0; bundle < kBundles; ++bundle)
    s.Expect(s.Run(parts.writes.claims().Claim(*volume.front, bundle * kBlock)));
  const auto losses_left = [&] {
    s.pool().Report();
    return parts.weaknesses.layers.at(volume.id()).losses_left;
  };

  parts.core.members[MemberId{0}].Drop("for the test");
  EXPECT_EQ(losses_left(), 1);
  parts.weaknesses.layers.at(volume.id()).losses_left = 7;  // Only a walk puts it right.
  EXPECT_EQ(losses_left(), 7);
  s.Wait(std::chrono::seconds(1));
  EXPECT_EQ(losses_left(), 1);
  parts.core.members[MemberId{1}].Drop("for the test");
  EXPECT_EQ(losses_left(), 0);
}

}  // namespace
}  // namespace raidx
