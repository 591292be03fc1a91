#include "layout/capacity.h"

#include "base/random.h"
#include "layout/forecast.h"
#include "layout/placement.h"
#include "layout/range_set.h"
#include "layout/system_layout.h"
#include "layout/volume_plan.h"
#include "support/matchers.h"

namespace raidx {
namespace {

using testing::ElementsAre;

constexpr std::array<uint64_t, 4> kFigure1 = {7, 4, 5, 4};

Space SpaceOf(std::span<const uint64_t> chunks) {
  Space space;
  for (size_t i = 0; i < chunks.size(); ++i) {
    space.AddMember(static_cast<MemberId>(i), std::to_string(i), chunks[i]);
  }
  return space;
}

Shape ShapeOf(uint32_t width) { return {.k = static_cast<uint8_t>(width - 1), .m = 1}; }

// Makes one bundle, if it fits.
bool Place(Space& space, uint32_t width, bool promised) {
  const std::vector<MemberId> members = ChooseMembers(
      space, {ShapeOf(width), promised ? std::optional(ShapeOf(width)) : std::nullopt});
  std::set<uint32_t> domains;
  for (const MemberId id : members) {
    space.Take({id, space.NextFree(id)});
    domains.insert(space.account(id).domain);
  }
  if (promised) --space.promises()[ShapeOf(width)];
  return domains.size() == width;
}

TEST(Capacity, PapersFigure1HoldsSixBundlesOfThreeAndTenOfTwo) {
  for (const auto& [width, bundles] : {std::pair(3U, 6U), std::pair(2U, 10U)}) {
    EXPECT_EQ(MostBundles(kFigure1, width), bundles);
    Space space = SpaceOf(kFigure1);
    space.promises()[ShapeOf(width)] = bundles;
    for (uint32_t i = 0; i < bundles; ++i) EXPECT_TRUE(Place(space, width, true));
    EXPECT_FALSE(Place(space, width, false));
  }
}

TEST(Capacity, MixedWidthsReachTheSumLessTheLargest) {
  const std::vector<uint64_t> room = {100, 200, 400, 400, 800};
  EXPECT_THAT(PlanZones(room, {}, UINT64_MAX),
              ElementsAre(Zone{100, 4}, Zone{100, 3}, Zone{200, 2}));
  EXPECT_EQ(DataChunks(PlanZones(room, {.tolerate = 2}, UINT64_MAX)), 700);
  EXPECT_THAT(PlanZones(room, {}, 402), ElementsAre(Zone{100, 4}, Zone{1, 3}));
  EXPECT_THAT(PlanZones(std::vector<uint64_t>(18, 10), {}, UINT64_MAX), ElementsAre(Zone{20, 8}));
}

TEST(Placement, EveryPromiseIsKeptInAnyOrderWhateverElseIsPlaced) {
  Random random(1);
  for (int round = 0; round < 200; ++round) {
    std::vector<uint64_t> chunks(random.Between(3, 8));
    for (uint64_t& count : chunks) count = random.Between(1, 60);
    Space space = SpaceOf(chunks);
    std::vector<uint32_t> promised;
    for (int volume = 0; volume < 3; ++volume) {
      const auto width = static_cast<uint32_t>(random.Between(2, chunks.size()));
      const uint64_t most = MostBundles(space.Room(Space::Reserve::kKeep), width, space.demand());
      const uint64_t count = random.OneIn(2) ? most : random.Below(most + 1);
      space.promises()[ShapeOf(width)] += count;
      promised.insert(promised.end(), count, width);
    }
    while (!promised.empty()) {
      std::swap(promised[random.Below(promised.size())], promised.back());
      ASSERT_TRUE(Place(space, promised.back(), true));
      promised.pop_back();
      Place(space, 2, false);
    }
    for (const auto& [id, account] : space.accounts()) {
      EXPECT_GE(account.map.free(), Geometry::ReserveOf(account.map.size()));
    }
  }
}

TEST(Placement, MembersFillInProportionFromTheStart) {
  Space space = SpaceOf(std::array<uint64_t, 4>{1000, 1000, 2000, 2000});
  for (int i = 0; i < 300; ++i) Place(space, 2, false);
  for (const auto& [id, account] : space.accounts()) {
    EXPECT_NEAR(account.used, account.map.size() / 10.0, 2);
  }
}

TEST(Placement, TakesOneMemberOfADomainAndAMissingOneOnlyIfItMust) {
  Space space;
  const std::array domains = {"a", "a", "b", "c"};
  for (uint16_t i = 0; i < 4; ++i) space.AddMember(MemberId{i}, domains[i], 100);
  space.account(MemberId{3}).online = false;
  EXPECT_THAT(ChooseMembers(space, {ShapeOf(2)}), ElementsAre(MemberId{0}, MemberId{2}));
  EXPECT_THAT(ChooseMembers(space, {ShapeOf(3)}),
              ElementsAre(MemberId{0}, MemberId{2}, MemberId{3}));
  EXPECT_THAT(ChooseMembers(space, {ShapeOf(4)}), ElementsAre());
}

TEST(Space, FreedChunkIsRoomAtOnceButFreeOnlyOnceRecycled) {
  Space space = SpaceOf(std::array<uint64_t, 1>{1});
  const ChunkAddress chunk{MemberId{0}, ChunkIndex{0}};
  space.Take(chunk);
  space.Free(chunk);
  EXPECT_THAT(space.Room(Space::Reserve::kKeep), ElementsAre(1));
  EXPECT_EQ(space.NextFree(chunk.member), kNoChunk);
  space.Recycle(space.TakeFreed());
  EXPECT_EQ(space.NextFree(chunk.member), chunk.index);
}

TEST(SystemLayout, TakesAtMostAQuarterOfASmallMember) {
  for (const size_t count : {1, 2, 5, 24}) {
    const std::vector<uint64_t> sizes(count, 128 * kMiB);
    const Geometry geometry = ChooseGeometry(sizes, kMiB);
    Space space = SpaceOf(std::vector<uint64_t>(count, geometry.ChunksOn(128 * kMiB)));
    ASSERT_THAT(SystemLayout::Make(space, geometry, std::min<uint32_t>(count, 2)), IsOk());
    for (const uint64_t room : space.Room(Space::Reserve::kKeep)) EXPECT_GE(room, 96) << count;
  }
}

TEST(SystemLayout, NewCopiesFitIntoScatteredSpace) {
  Space space = SpaceOf(std::array<uint64_t, 2>{100, 100});
  AreaLayout layout = {{.chunks = 4}};
  AddCopies(layout, space, {1, 0, 10});
  for (uint32_t i = 0; i < 100; i += 2) space.Take({MemberId{1}, ChunkIndex{i}});
  AddCopies(layout, space, {2, 0, 10});
  EXPECT_EQ(layout.size(), 4);
  EXPECT_EQ(FewestCopies(layout, [](MemberId) { return true; }), 2);
  EXPECT_EQ(layout[3].copies[0].index, ChunkIndex{3});
}

TEST(SystemLayout, CopiesMoveToJournalMembersAndOffClosedOnes) {
  Space space = SpaceOf(std::array<uint64_t, 4>{400, 300, 200, 100});
  AreaLayout layout = {{.chunks = 4}};
  AddCopies(layout, space, {2, 0, 10});
  space.account(MemberId{0}).open = false;
  space.account(MemberId{3}).journal_only = true;
  AddCopies(layout, space, {2, 0, 10});
  EXPECT_THAT(DropSurplus(layout, space, 2),
              ElementsAre(AreaSegment{4, {{MemberId{0}, ChunkIndex{0}}}}));
  EXPECT_EQ(layout[0].copies[0].member, MemberId{3});
}

TEST(Space, PromiseTooWideForTheDomainsCountsAsNarrowerBundles) {
  Space space = SpaceOf(std::array<uint64_t, 5>{9, 9, 9, 9, 9});
  space.promises()[ShapeOf(5)] = 2;
  space.account(MemberId{4}).open = false;
  EXPECT_EQ(space.demand(), (Demand{{4, 2}, {2, 2}}));
}

TEST(RangeSet, JoinsCutsAndCoarsens) {
  RangeSet set;
  for (const uint64_t offset : {0, 20, 10, 100, 40}) EXPECT_TRUE(set.Add({offset, 10}));
  EXPECT_FALSE(set.Add({5, 20}));
  EXPECT_TRUE(set.Remove({2, 3}));
  EXPECT_FALSE(set.Remove({30, 10}));
  EXPECT_THAT(set.ranges(), ElementsAre(ByteRange{0, 2}, ByteRange{5, 25}, ByteRange{40, 10},
                                        ByteRange{100, 10}));
  set.Coarsen();
  set.Coarsen();
  EXPECT_THAT(set.ranges(), ElementsAre(ByteRange{0, 50}, ByteRange{100, 10}));
}

TEST(Forecast, LargePoolOffersNearlyTheLimit) {
  const std::array sizes = {kTiB, 2 * kTiB, 4 * kTiB, 4 * kTiB, 8 * kTiB};
  EXPECT_GT(ForecastVolumeBytes(sizes, kMiB, {}).value(), 11 * kTiB / 100 * 98);
  EXPECT_THAT(ForecastVolumeBytes(sizes, 3 * kMiB, {}),
              FailsWith(ErrorCode::kInvalid, "the nearest is 4 MiB"));
}

TEST(Scheme, DefaultsFollowTheDomains) {
  EXPECT_EQ(ResolveScheme({}, 3, 1).value(), (Scheme{Redundancy::kParity, 1, 0}));
  EXPECT_EQ(ResolveScheme({}, 2, 1).value(), (Scheme{Redundancy::kCopy, 1, 2}));
  EXPECT_EQ(ResolveScheme({}, 3, 2).value(), (Scheme{Redundancy::kCopy, 2, 3}));
  EXPECT_EQ(ResolveScheme({.redundancy = Redundancy::kCopy, .width = 3}, 5, 1).value(),
            (Scheme{Redundancy::kCopy, 2, 3}));
  EXPECT_EQ(ResolveScheme({.redundancy = Redundancy::kZero}, 5, 1).value(),
            (Scheme{Redundancy::kZero, 0, 1}));
}

TEST(Scheme, RefusalsNameWhatWouldWork) {
  const std::vector<std::tuple<VolumeSpec, uint32_t, std::string>> cases = {
      {{}, 1, "--redundancy zero"},
      {{.tolerate = 0}, 4, "--redundancy zero"},
      {{.redundancy = Redundancy::kParity}, 2, "--redundancy copy --tolerate 1"},
      {{.width = 6}, 5, "--width 5"},
      {{.redundancy = Redundancy::kParity, .tolerate = 2, .width = 3}, 5, "--width 4"},
      {{.redundancy = Redundancy::kZero, .tolerate = 1}, 5, "leave out --tolerate"},
      {{.tolerate = 9}, 20, "--tolerate 8"},
      {{.width = 40}, 50, "--width 32"},
      {{.code = "magic"}, 5, "--code rs"}};
  for (const auto& [spec, domains, advice] : cases) {
    EXPECT_THAT(ResolveScheme(spec, domains, 1), FailsWith(ErrorCode::kInvalid, advice));
  }
}

TEST(VolumePlan, SizeIsRoundedUpToSectorsAndOnlyThinMayExceedThePool) {
  const Space space = SpaceOf(std::array<uint64_t, 3>{10, 10, 10});
  EXPECT_EQ(PlanVolume(space, kMiB, {}, false, 1000).value().size_bytes, 1024);
  EXPECT_THAT(PlanVolume(space, kMiB, {}, false, kGiB),
              FailsWith(ErrorCode::kNoSpace, "the most is 20 MiB"));
  EXPECT_THAT(PlanVolume(space, kMiB, {}, true, kGiB).value().zones, ElementsAre(Zone{512, 2}));
}

}  // namespace
}  // namespace raidx
