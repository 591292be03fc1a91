#include "upkeep/tune_policy.h"

#include <gmock/gmock.h>

#include "base/random.h"
#include "layout/geometry.h"

namespace raidx {
namespace {

// Members and bundles on paper. Deals are carried out by editing them.
class PaperPool {
 public:
  // `room` is what it has beyond its bundles and its reserve.
  int Add(Tier tier, uint64_t room, std::optional<int> domain = {}) {
    const auto id = static_cast<MemberId>(members_.size());
    const Space::Account& account =
        space_.AddMember(id, std::to_string(domain.value_or(100 + Raw(id))), kChunks, tier);
    members_[id] = {account.domain, tier, TypicalSpeed(tier > 0)};
    members_[id].speed.read.latency_us *= tier == 2 ? 10 : 1;
    space_.account(id).used = kChunks - Geometry::ReserveOf(kChunks) - room;
    return Raw(id);
  }
  void Put(uint8_t m, const std::vector<int>& on, std::vector<Heat> heat,
           Affinity affinity = Affinity::kNone) {
    TuneBundle bundle{.key = {VolumeId{1}, next_start_},
                      .shape = {.k = static_cast<uint8_t>(heat.size()), .m = m},
                      .heat = std::move(heat),
                      .affinity = affinity};
    for (const int id : on) bundle.members.push_back(static_cast<MemberId>(id));
    next_start_ += bundle.shape.k;
    bundles_[bundle.key.start] = bundle;
  }

  TuneMember& member(int id) { return members_.at(static_cast<MemberId>(id)); }
  Space& space() { return space_; }
  const std::map<uint64_t, TuneBundle>& bundles() const { return bundles_; }
  std::vector<int> MembersAt(uint64_t start) const {
    std::vector<int> ids;
    for (const MemberId id : bundles_.at(start).members) ids.push_back(Raw(id));
    return ids;
  }

  TunePlan Plan(bool may_shed = true) const {
    TuneSnapshot snapshot{kMiB, members_, RoomLedger(space_)};
    snapshot.may_shed = may_shed;
    Shortlist shortlist(snapshot);
    for (const auto& [start, bundle] : bundles_) shortlist.Offer(bundle);
    shortlist.Finish();
    return PlanTuning(snapshot);
  }
  // Returns how many rounds of deals it took until there were no more.
  int Tune() {
    for (int rounds = 0; rounds < 100; ++rounds) {
      const TunePlan plan = Plan(rounds == 0);
      if (plan.deals.empty()) return rounds;
      for (const Deal& deal : plan.deals) {
        for (const Move& move : deal.moves) Carry(move);
      }
    }
    ADD_FAILURE() << "it never ends";
    return 0;
  }

 private:
  static constexpr uint64_t kChunks = 400;

  void Carry(const Move& move) {
    const TuneBundle old = bundles_.extract(move.key.start).mapped();
    ASSERT_EQ(old.members, move.from);
    for (const MemberId id : move.Taken()) ASSERT_LE(++space_.account(id).used, kChunks);
    for (const MemberId id : move.Freed()) --space_.account(id).used;
    for (const Move::Target& target : move.targets) {
      TuneBundle& bundle = bundles_[old.key.start + target.first] = old;
      bundle.key.start += target.first;
      bundle.shape.k = target.k;
      bundle.members = target.members;
      bundle.heat.assign(old.heat.begin() + target.first,
                         old.heat.begin() + target.first + target.k);
      std::set<uint32_t> domains;
      for (const MemberId id : target.members) domains.insert(members_.at(id).domain);
      EXPECT_EQ(domains.size(), bundle.shape.width()) << "redundancy is kept";
      EXPECT_EQ(target.members.size(), bundle.shape.width());
    }
  }

  Space space_;
  TuneMembers members_;
  std::map<uint64_t, TuneBundle> bundles_;
  uint64_t next_start_ = 0;
};

using testing::AnyOf;
using testing::ElementsAre;
using testing::UnorderedElementsAre;

constexpr Heat kCold;
constexpr Heat kRead{50, 0};
constexpr Heat kWritten{0, 50};

// Members 0 and 1 are fast.
PaperPool TwoSsdsAndFourHdds(uint64_t ssd_room = 50, uint64_t hdd_room = 100) {
  PaperPool pool;
  for (int i = 0; i < 6; ++i) pool.Add(i < 2 ? 0 : 1, i < 2 ? ssd_room : hdd_room);
  return pool;
}

TEST(TunePolicy, OnlyAMoveThatRepaysItsCostIsMade) {
  PaperPool pool = TwoSsdsAndFourHdds();
  pool.Put(0, {2}, {{2, 0}});
  pool.Put(0, {2}, {{5, 0}});
  pool.Tune();
  EXPECT_THAT(pool.MembersAt(0), ElementsAre(2));
  EXPECT_THAT(pool.MembersAt(1), ElementsAre(AnyOf(0, 1)));
}

TEST(TunePolicy, TheBottleneckIsRelievedFirstAndTheFastMembersShareTheHeat) {
  PaperPool pool = TwoSsdsAndFourHdds();
  pool.Put(0, {2}, {kRead});
  pool.Put(0, {3}, {{30, 0}});
  pool.member(3).delay_seconds = 0.05;
  EXPECT_EQ(pool.Plan().deals.at(0).moves.back().key.start, 1);
  pool.Tune();
  EXPECT_NE(pool.MembersAt(0), pool.MembersAt(1));
}

TEST(TunePolicy, InAFullPoolTheColdestTradesPlacesUnlessItIsNearlyAsHot) {
  PaperPool pool;
  const int ssd = pool.Add(0, 0);
  const int hdd = pool.Add(1, 0);
  pool.Put(0, {ssd}, {{40, 0}});
  pool.Put(0, {ssd}, {{1, 0}});
  pool.Put(0, {hdd}, {{60, 0}});
  pool.Put(0, {hdd}, {{55, 0}});
  pool.Tune();
  for (const auto& [start, member] : {std::pair(0, ssd), {1, hdd}, {2, ssd}, {3, hdd}})
    EXPECT_THAT(pool.MembersAt(start), ElementsAre(member)) << start;
}

TEST(TunePolicy, ReadHotChunksOfAParityBundleMoveAlone) {
  PaperPool pool = TwoSsdsAndFourHdds();
  pool.Put(1, {2, 3, 4, 5}, {kRead, kCold, kRead});
  pool.Tune();
  EXPECT_THAT(pool.MembersAt(0), ElementsAre(AnyOf(0, 1), 3, AnyOf(0, 1), 5));
}

TEST(TunePolicy, HotChunkChangesPlacesWithAColdOneOfItsBundle) {
  PaperPool pool = TwoSsdsAndFourHdds(0, 0);
  pool.Put(1, {0, 2, 3, 4, 5, 1}, {kRead, kCold, kRead, kCold, kCold});
  pool.Tune();
  EXPECT_THAT(pool.MembersAt(0), ElementsAre(0, 2, 1, 4, 5, 3));
}

TEST(TunePolicy, MoreHotChunksThanFastDomainsBecomeMirrors) {
  PaperPool pool = TwoSsdsAndFourHdds();
  pool.Put(1, {2, 3, 4, 5}, {kRead, kRead, kRead});
  pool.Tune();
  for (const int chunk : {0, 1, 2})
    EXPECT_THAT(pool.MembersAt(chunk), ElementsAre(2 + chunk, AnyOf(0, 1)));
}

TEST(TunePolicy, WriteHotChunkGetsAllItsCopiesFastAndTheRestKeepsParity) {
  PaperPool pool = TwoSsdsAndFourHdds();
  pool.Put(1, {2, 3, 4, 5}, {kCold, kCold, kWritten});
  pool.Tune();
  EXPECT_THAT(pool.MembersAt(0), ElementsAre(2, 3, AnyOf(4, 5)));
  EXPECT_THAT(pool.MembersAt(2), UnorderedElementsAre(0, 1));
}

TEST(TunePolicy, ReservedRoomIsNotTaken) {
  PaperPool pool = TwoSsdsAndFourHdds(50, 50);
  pool.space().promises()[{.k = 5, .m = 1}] = 50;
  pool.Put(1, {2, 3, 4, 5}, {kWritten, kRead, kRead});
  EXPECT_EQ(pool.Tune(), 0);
}

TEST(TunePolicy, WearBudgetStopsMovesButNotPins) {
  PaperPool pool = TwoSsdsAndFourHdds();
  pool.member(0).chunks_left_today = 2;
  pool.member(1).chunks_left_today = 0;
  for (int i = 0; i < 5; ++i) pool.Put(0, {2}, {kRead});
  EXPECT_EQ(pool.Plan().deals.size(), 2);
  for (int i = 0; i < 5; ++i) pool.Put(0, {2}, {{kPinnedHeat, kPinnedHeat}}, Affinity::kFast);
  EXPECT_EQ(pool.Plan().deals.size(), 5);
}

TEST(TunePolicy, FastMemberThatIsTheBottleneckShedsAShareAndTakesNothingBack) {
  PaperPool pool;
  const int ssd = pool.Add(0, 10);
  const int hdd = pool.Add(1, 300);
  for (int i = 0; i < 200; ++i) pool.Put(0, {ssd}, {kRead});
  pool.member(ssd).load = 64;
  pool.member(ssd).delay_seconds = 0.001;
  EXPECT_EQ(pool.Tune(), 0) << "a long queue that is served quickly is no bottleneck";
  pool.member(ssd).delay_seconds = 0.128;
  pool.Tune();
  const auto shed = std::ranges::count_if(
      pool.bundles(), [&](const auto& entry) { return Raw(entry.second.members[0]) == hdd; });
  // Of 500 requests a second, the HDD could serve 125.
  EXPECT_GE(shed, 10);
  EXPECT_LE(shed, 50);
}

TEST(TunePolicy, AnyPoolComesToRestWithItsRedundancyAndReservations) {
  uint64_t rounds = 0;
  for (uint64_t seed = 0; seed < 500 && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    PaperPool pool;
    const auto domains = static_cast<int>(random.Between(2, 8));
    std::vector<std::vector<int>> in_domain(domains);
    for (int i = 0; i < domains + 2; ++i) {
      const uint64_t room = random.OneIn(2) ? random.Below(3) : random.Below(60);
      in_domain[i % domains].push_back(pool.Add(random.Below(2 + seed % 2), room, i % domains));
    }
    const auto width = static_cast<uint8_t>(random.Between(1, domains));
    Space& space = pool.space();
    space.promises()[{.k = width}] =
        MostBundles(space.Room(Space::Reserve::kKeep), width) / random.Between(1, 3);
    for (int i = 0; i < 60; ++i) {
      std::vector<int> on;
      for (const std::vector<int>& ids : in_domain) {
        if (on.empty() || random.OneIn(2))
          on.insert(on.begin() + random.Below(on.size() + 1), ids[random.Below(ids.size())]);
      }
      const auto affinity = static_cast<Affinity>(random.OneIn(8) ? random.Below(3) : 0);
      std::vector<Heat> heat(random.Between(1, on.size()));
      for (Heat& each : heat) {
        if (affinity == Affinity::kFast) each = {kPinnedHeat, kPinnedHeat};
        if (affinity != Affinity::kNone) continue;
        each = {static_cast<float>(random.Below(128) >> random.Below(8)),
                static_cast<float>(random.Below(128) >> random.Below(12))};
      }
      pool.Put(on.size() - heat.size(), on, heat, affinity);
    }
    rounds += pool.Tune();
    EXPECT_TRUE(Fits(space.Room(Space::Reserve::kKeep), space.demand()));
    for (const auto& [id, account] : space.accounts())
      EXPECT_GE(account.Spare(Space::Reserve::kUse), Geometry::ReserveOf(account.usable));
  }
  EXPECT_GT(rounds, 500);
}

}  // namespace
}  // namespace raidx
