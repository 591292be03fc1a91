#include "catalog/quorum.h"
#include "io/task_group.h"
#include "sim/checked_volume.h"
#include "sim/cluster.h"
#include "support/matchers.h"

namespace raidx {
namespace {

// A pool on chunk servers with one volume, open on `head()`.
class Fleet final : private PoolRunner {
 public:
  explicit Fleet(const std::vector<size_t>& disks_of_hosts, bool elects = false)
      : cluster_(1, elects) {
    for (const size_t disks : disks_of_hosts) cluster_.AddHost(disks, 3 * kMiB);
    EXPECT_THAT(cluster_.Create({.name = "tank", .geometry = TinyGeometry(16 * kKiB)}), IsOk());
    EXPECT_THAT(Run(head_->Open()), IsOk());
    EXPECT_THAT(Run(pool().CreateVolume({.name = "v", .size_bytes = kBytes})), IsOk());
    WriteAll();
  }

  Cluster& cluster() { return cluster_; }
  Head& head() { return *head_; }
  CheckedVolume& volume() { return volume_; }
  template <class T>
  T Run(Task<T> task) {
    return cluster_.loop().Run(std::move(task));
  }
  void Wait(int time_s) { Run(cluster_.loop().Sleep(std::chrono::seconds(time_s))); }
  void Kill(size_t host) { cluster_.StopServer(host, Machine::Crash::kKill); }
  void HoldBack(const Head& head) {
    for (size_t host = 0; host < cluster_.hosts(); ++host)
      cluster_.host(host).network.Hold(head.number());
  }
  void LetThrough(const Head& head) {
    for (size_t host = 0; host < cluster_.hosts(); ++host) {
      cluster_.host(host).network.Mend(head.number());
      cluster_.host(host).network.Release(head.number());
    }
  }

  void WriteAll() {
    EXPECT_THAT(Run(volume_.Write({0, kBytes})), IsOk());
    EXPECT_THAT(Run(volume_.Flush()), IsOk());
  }
  // If it succeeds, the clients go over to the new head, and check the volume.
  Status TakeOver(std::optional<Fence> resume = {}, bool force = false) {
    Head& next = cluster_.AddHead();
    RAIDX_TRY(Run(next.Open(resume, force)));
    head_ = &next;
    volume_.model().Crash();
    return Run(volume_.Audit());
  }

 private:
  static constexpr uint64_t kBytes = 96 * kKiB;

  Pool& pool() override { return head_->pool(); }
  Random& random() override { return cluster_.random(); }
  Tunables& tunables() override { return head_->tunables(); }
  bool crashed() const override { return false; }

  Cluster cluster_;
  Head* head_ = &cluster_.AddHead();
  CheckedVolume volume_{*this, "v", kBytes};
};

TEST(Quorum, DomainsVoteAndTheirMembersShareTheVote) {
  Root root;
  for (const char* domain : {"a", "a", "b", "c"})
    root.members.push_back({.id = static_cast<MemberId>(root.members.size()), .domain = domain});
  const auto share = [&](const std::set<int>& ids) {
    return ShareOf(root, ViewsOf(root), [&](MemberId id) { return ids.contains(Raw(id)); });
  };
  EXPECT_EQ(share({0, 1}), Share::kMinority);
  EXPECT_EQ(share({2, 3}), Share::kMajority);
  EXPECT_EQ(share({0, 2}), Share::kHalf) << "or {1, 3} would be a majority too";
  root.members[1].current = root.members[3].current = false;
  EXPECT_EQ(share({0, 2}), Share::kHalf) << "until the proposal is confirmed";
}

TEST(Ownership, HostIsOneFailureDomain) {
  Fleet fleet({2, 2, 2});
  EXPECT_EQ(fleet.head().pool().Report().members[1].domain, "host0");
  EXPECT_THAT(fleet.head().pool().Report().volumes[0].widths, testing::ElementsAre(3));
  fleet.head().CrashAfter(0);
  fleet.Kill(0);
  EXPECT_THAT(fleet.TakeOver(), IsOk());
}

TEST(Ownership, ServerThatWasDownAtTheStartIsTakenInWhenItComes) {
  Fleet fleet({1, 1, 1});
  ASSERT_THAT(fleet.Run(fleet.head().Close()), IsOk());
  fleet.Kill(2);
  ASSERT_THAT(fleet.TakeOver(), IsOk());
  fleet.WriteAll();
  fleet.cluster().StartServer(2);
  fleet.Wait(20);
  EXPECT_EQ(fleet.head().pool().Report().health, Health::kHealthy);
}

TEST(Ownership, HeadThatIsCutOffAnswersNoReadAfterTheTakeoverAndWritesNothing) {
  Fleet fleet({1, 1, 1});
  Head& old = fleet.head();
  const std::shared_ptr<Device> stale = old.pool().OpenVolume("v").value();
  fleet.HoldBack(old);
  ASSERT_THAT(fleet.TakeOver(), IsOk());
  Result<Rope> read;
  TaskGroup reading(fleet.cluster().loop());
  reading.Spawn(stale->Read(0, kBlockBytes), &read);  // It is in the old head's buffer.
  fleet.WriteAll();
  fleet.Wait(15);

  const uint64_t written = fleet.cluster().WrittenBytes();
  fleet.LetThrough(old);
  fleet.Run(reading.Join());
  fleet.Wait(60);
  EXPECT_THAT(read, FailsWith(ErrorCode::kFenced, "another head"));
  EXPECT_EQ(fleet.cluster().WrittenBytes(), written);
}

TEST(Ownership, MinorityNeitherOpensNorDisturbsTheOwner) {
  Fleet fleet({1, 1, 1});
  Head& rival = fleet.cluster().AddHead();
  for (const size_t host : {0, 1}) fleet.cluster().host(host).network.Cut(rival.number());
  EXPECT_THAT(fleet.Run(rival.Open()), FailsWith(ErrorCode::kUnavailable, "member 0"));
  fleet.WriteAll();
  EXPECT_EQ(fleet.head().pool().Report().health, Health::kHealthy);
}

TEST(Ownership, HalfGoesOnOnlyWithAnElectionAndTheStaleHalfNeverOpens) {
  for (const bool elects : {false, true}) {
    Fleet fleet({1, 1}, elects);
    fleet.Kill(1);
    fleet.Wait(1);
    EXPECT_EQ(fleet.head().pool().status().has_value(), elects);
    if (elects) fleet.WriteAll();
    std::ignore = fleet.Run(fleet.head().Close());
    fleet.Kill(0);
    fleet.cluster().StartServer(1);
    EXPECT_THAT(fleet.TakeOver(), FailsWith(ErrorCode::kUnavailable, "member 0"));
    fleet.Kill(1);
    fleet.cluster().StartServer(0);
    EXPECT_EQ(fleet.TakeOver().has_value(), elects);
    EXPECT_THAT(fleet.TakeOver({}, true), IsOk());
  }
}

TEST(Ownership, HeadWithoutItsLeaseAnswersNothing) {
  Fleet fleet({1, 1, 1}, true);
  fleet.Run(fleet.head().LoseElection());
  EXPECT_THAT(fleet.Run(fleet.volume().Read({0, kBlockBytes})),
              FailsWith(ErrorCode::kIo, "elected"));
}

TEST(Ownership, HeadWithoutItsLeaseClaimsNothing) {
  Fleet fleet({1, 1, 1}, true);
  Head& late = fleet.cluster().AddHead();
  fleet.Run(late.LoseElection());
  EXPECT_THAT(fleet.Run(late.Open()), FailsWith(ErrorCode::kUnavailable, "elected"));
  fleet.WriteAll();
}

TEST(Ownership, PoolHaltsTheMomentThatItsMajorityIsGone) {
  Fleet fleet({1, 1, 1});
  fleet.cluster().host(2).network.Cut();  // So no root can be written meanwhile.
  fleet.Kill(0);
  fleet.Wait(1);
  fleet.Kill(1);
  fleet.Wait(1);
  EXPECT_THAT(fleet.head().pool().status(), FailsWith(ErrorCode::kIo, "majority"));
}

TEST(Ownership, HeadResumesUnlessAnotherHasHadThePool) {
  Fleet fleet({1, 1, 1});
  std::optional<Fence> fence = fleet.head().pool().fence();
  for (const size_t host : {0, 1}) fleet.Kill(host);
  fleet.Wait(1);
  EXPECT_THAT(fleet.head().pool().status(), FailsWith(ErrorCode::kIo, "majority"));
  for (const size_t host : {0, 1}) fleet.cluster().StartServer(host);
  ASSERT_THAT(fleet.TakeOver(fence), IsOk());
  fence = fleet.head().pool().fence();
  ASSERT_THAT(fleet.TakeOver(), IsOk());
  EXPECT_THAT(fleet.TakeOver(fence), FailsWith(ErrorCode::kFenced, "another head"));
  fleet.WriteAll();
}

TEST(Ownership, FenceOfAnOpeningThatCameToNothingIsOutbid) {
  Fleet fleet({1, 1, 1});
  ASSERT_THAT(fleet.Run(fleet.head().Close()), IsOk());
  Candidate disk = fleet.Run(fleet.cluster().Dial(fleet.cluster().AddHead(), 2)).value();
  ASSERT_THAT(fleet.Run(disk.device->shared()->Claim({100, 1})), IsOk());
  disk = {};
  fleet.Kill(2);
  ASSERT_THAT(fleet.TakeOver(), IsOk());

  fleet.cluster().StartServer(2);
  fleet.Wait(20);
  EXPECT_EQ(fleet.head().pool().Report().health, Health::kHealthy);
  EXPECT_EQ(fleet.head().pool().fence()->epoch, 101);
}

TEST(Ownership, MemberThatTheMajorityNeedsIsNotGivenUp) {
  Fleet fleet({1, 1});
  EXPECT_THAT(fleet.Run(fleet.head().upkeep().FailMember(MemberId{1}, true)),
              FailsWith(ErrorCode::kInvalid, "majority"));
}

}  // namespace
}  // namespace raidx
