#include "layout/heat.h"

#include <gmock/gmock.h>

#include "base/random.h"
#include "layout/speed.h"
#include "layout/streams.h"

namespace raidx {
namespace {

using testing::ElementsAre;

constexpr VolumeId kVolume{1};

TEST(Heat, CountsRequestsAndHalvesWithAge) {
  HeatMap heat;
  for (int i = 0; i < 8; ++i) heat.Note(kVolume, 1000, Access::kRead);
  heat.Note(kVolume, 1000, Access::kWrite);
  EXPECT_EQ(heat.At(kVolume, 1000).reads, 8);
  EXPECT_EQ(heat.At(kVolume, 1000).writes, 1);
  EXPECT_EQ(heat.At(kVolume, 1001).total(), 0);
  EXPECT_EQ(heat.At(VolumeId{2}, 1000).total(), 0);
  heat.Age(2);
  EXPECT_FLOAT_EQ(heat.At(kVolume, 1000).total() + heat.At(kVolume, 1000).faded, 2.25);
  heat.Note(kVolume, 1000, Access::kRead);
  EXPECT_EQ(heat.At(kVolume, 1000).reads, 3);
}

TEST(Heat, FadesSoonerOnceAHotChunkGoesUnused) {
  HeatMap heat;
  for (int i = 0; i < 100; ++i) heat.Note(kVolume, 0, Access::kRead);
  heat.Age(1);
  EXPECT_LT(heat.At(kVolume, 0).reads, 3);
  heat.Note(kVolume, 0, Access::kRead);
  EXPECT_NEAR(heat.At(kVolume, 0).reads, 10, 1);
}

TEST(Heat, StopsAtItsMostInsteadOfWrapping) {
  HeatMap heat;
  for (int i = 0; i < 1000; ++i) heat.Note(kVolume, 0, Access::kRead);
  EXPECT_NEAR(heat.At(kVolume, 0).reads, kMostHeat, 0.01);
}

TEST(Heat, MemoryIsBoundedAndColdPagesMakeWay) {
  HeatMap heat;
  heat.set_most_pages(2);
  for (const uint64_t chunk : {0, 1000, 2000}) heat.Note(kVolume, chunk, Access::kRead);
  EXPECT_EQ(heat.At(kVolume, 2000).reads, 0);
  heat.Age(10);
  heat.Note(kVolume, 2000, Access::kRead);
  EXPECT_EQ(heat.At(kVolume, 2000).reads, 1);
  EXPECT_EQ(heat.Find({kVolume, 0}), nullptr);
}

TEST(Streams, InterleavedAndSlightlyDisorderedStreamsSeekOnlyAtFirst) {
  Streams<16> streams;
  Random random(1);
  int seeks = 0;
  for (uint64_t step = 0; step < 1000; ++step) {
    const uint64_t number = step < 100 ? step : step ^ 3;
    for (uint64_t stream = 0; stream < 4; ++stream) {
      seeks += streams.Note({stream * kGiB + number * 64 * kKiB, 64 * kKiB}) ? 0 : 1;
      EXPECT_FALSE(streams.Note({kTiB + random.Below(kGiB) * kBlockBytes, kBlockBytes}));
    }
  }
  EXPECT_EQ(seeks, 4);
}

TEST(Streams, ReadingThePlaceOfAStreamAgainSeeks) {
  Streams<16> streams;
  for (uint64_t i = 0; i < 100; ++i) streams.Note({i * kMiB, kMiB});
  for (int i = 0; i < 3; ++i) EXPECT_FALSE(streams.Note({99 * kMiB, kBlockBytes}));
}

std::vector<Tier> TiersOf(std::initializer_list<std::pair<uint32_t, Tier>> members) {
  std::vector<TieredSpeed> speeds;
  for (const auto& [latency_us, tier] : members) speeds.push_back({{.read = {latency_us}}, tier});
  return AssignTiers(speeds);
}

TEST(Tiers, PartWhereTheNextIsSeveralTimesSlower) {
  EXPECT_THAT(TiersOf({{8000, 0}, {20, 0}, {300, 0}, {13000, 0}, {90000, 0}}),
              ElementsAre(1, 0, 0, 1, 2));
}

TEST(Tiers, OneMemberInBetweenDoesNotJoinSsdsAndHdds) {
  EXPECT_THAT(TiersOf({{200, 0}, {1900, 0}, {7000, 0}}), ElementsAre(0, 0, 1));
}

TEST(Tiers, StayAsTheyAreWhileTheRatioIsMiddling) {
  EXPECT_THAT(TiersOf({{1000, 0}, {3000, 0}}), ElementsAre(0, 0));
  EXPECT_THAT(TiersOf({{1000, 0}, {3000, 1}}), ElementsAre(0, 1));
  EXPECT_THAT(TiersOf({{1000, 0}, {1900, 1}}), ElementsAre(0, 0));
}

}  // namespace
}  // namespace raidx
