// Changing the members of a pool of files.

#include "device/loop_device.h"
#include "e2e/pool_test.h"

namespace raidx {
namespace {

namespace fs = std::filesystem;
using testing::HasSubstr;
using testing::Not;

class MemberTest : public PoolTest {
 public:
  // A running pool, whose volume holds `data` on the members.
  void Fill(size_t members, const Words& volume_options = {}) {
    ASSERT_NO_FATAL_FAILURE(Build(members, volume_options));
    Write(data);
    ASSERT_THAT(Ctl({"sync", "tank"}), Succeeds());
  }

  // Restarts the pool without these disks, which get the suffix ".away".
  void Unplug(std::initializer_list<size_t> which, const Words& options = {}) {
    ASSERT_THAT(Stop(), Succeeds());
    for (const size_t i : which) fs::rename(disks[i], disks[i] + ".away");
    ASSERT_THAT(Start(options), Succeeds());
  }

  std::string data = RandomBytes(24 * kMiB, 1);
};

TEST_F(MemberTest, AnAddedMemberGivesSpaceAtOnceAndIsThereAfterAKill) {
  ASSERT_NO_FATAL_FAILURE(Fill(3));
  const uint64_t free_bytes = Report().pool.free_bytes;
  EXPECT_THAT(Ctl({"member", "add", "tank", scratch.Disk("new"), "--domain", "shelf-2"}),
              Prints("as member 3"));
  EXPECT_GT(Report().pool.free_bytes, free_bytes + 64 * kMiB);
  EXPECT_THAT(Ctl({"member", "add", "tank", scratch.Disk("ssd"), "--journal", "--wait", "--json"}),
              Prints(R"("id": 4)"));
  Stop(SIGKILL);
  ASSERT_THAT(Start(), Succeeds());
  EXPECT_THAT(Ctl({"wait", "tank"}), Prints("is healthy"));
  EXPECT_EQ(Member(3).value().domain, "shelf-2");
  EXPECT_TRUE(Member(4).value().journal_only);
  EXPECT_TRUE(Member(4).value().online);
  EXPECT_TRUE(Holds(data));
}

TEST_F(MemberTest, ANewMemberIsVetted) {
  ASSERT_NO_FATAL_FAILURE(Build(2));
  const auto add = [](const std::string& disk, const Words& options = {}) {
    Words command = {"member", "add", "tank", disk};
    command.insert(command.end(), options.begin(), options.end());
    return Ctl(command);
  };
  fs::create_symlink(disks[1], scratch.Path("link"));
  EXPECT_THAT(add(scratch.Path("link"), {"--force", "--yes"}), ExitsWith(1, "already member 1"));
  EXPECT_THAT(add(scratch.Path("absent")), ExitsWith(1, "absent"));
  EXPECT_THAT(add(scratch.Disk("tiny", kMiB)), ExitsWith(1, "tiny"));
  ASSERT_THAT(Ctl({"create", "other", scratch.Disk("foreign")}), Succeeds());
  EXPECT_THAT(add(scratch.Path("foreign")), ExitsWith(1, "member 0 of the pool 'other'"));
  ASSERT_THAT(Execute({"cp", "--sparse=always", disks[0], scratch.Path("clone")}), Succeeds());
  EXPECT_THAT(add(scratch.Path("clone")), ExitsWith(1, "this same pool"));
  EXPECT_THAT(Ctl({"member", "online", "tank", scratch.Path("clone")}), ExitsWith(1, "is online"));

  const std::string used = scratch.Disk("ext4");
  ASSERT_THAT(Execute({"mkfs.ext4", "-q", used}), Succeeds());
  EXPECT_THAT(add(used, {"--yes"}), ExitsWith(1, "ext4 file system"));
  EXPECT_THAT(add(used, {"--force"}), ExitsWith(1, "--yes"));
  EXPECT_THAT(Execute({"blkid", "-p", used}), Prints("ext4"));
  EXPECT_EQ(Report().pool.members.size(), 2);
  EXPECT_THAT(add(used, {"--force", "--yes"}), Prints("as member 2"));
  EXPECT_EQ(Execute({"blkid", "-p", used}).out, "");
}

TEST_F(MemberTest, ARefusedReplacementKeepsWhatItHeld) {
  ASSERT_THAT(Ctl({"create", "tank", scratch.Disk("a", kGiB), scratch.Disk("b", kGiB)}),
              Succeeds());
  ASSERT_THAT(Start(), Succeeds());
  ASSERT_THAT(Ctl({"volume", "create", "tank/v", "--size", "max"}), Succeeds());
  const std::string small = scratch.Disk("small");
  ASSERT_THAT(Execute({"mkfs.ext4", "-q", small}), Succeeds());
  EXPECT_THAT(Ctl({"member", "replace", "tank", "0", small, "--force", "--yes"}),
              ExitsWith(1, "iB"));
  EXPECT_THAT(Execute({"blkid", "-p", small}), Prints("ext4"));
  EXPECT_EQ(Report().pool.members.size(), 2);
}

TEST_F(MemberTest, ARemovedMemberIsDrainedForgottenAndBlank) {
  ASSERT_NO_FATAL_FAILURE(Fill(4, {"--width", "3"}));
  fs::create_symlink(disks[3], scratch.Path("link"));
  EXPECT_THAT(Ctl({"member", "remove", "tank", scratch.Path("link"), "--wait"}),
              Prints("is healthy"));
  EXPECT_FALSE(Member(3));
  EXPECT_THAT(Contents(PoolFilePath()), Not(HasSubstr(disks[3])));
  EXPECT_THAT(Ctl({"create", "next", disks[3]}), Succeeds());
  ASSERT_NO_FATAL_FAILURE(Unplug({0}));
  EXPECT_TRUE(Holds(data));
}

TEST_F(MemberTest, ADeadDiskIsReplacedUnderItsOwnNameAndItsReturnNeedsForce) {
  ASSERT_NO_FATAL_FAILURE(Fill(3));
  ASSERT_NO_FATAL_FAILURE(Unplug({1}));
  EXPECT_THAT(Ctl({"status", "tank"}), Prints("'raidxctl member replace tank 1 NEW'"));
  EXPECT_TRUE(Member(1).value().rebuild_in);
  ASSERT_EQ(scratch.Disk("disk1"), disks[1]);
  EXPECT_THAT(Ctl({"member", "replace", "tank", disks[1], disks[1], "--wait"}),
              Prints("is healthy"));
  EXPECT_FALSE(Member(1));

  const std::string old = disks[1] + ".away";
  EXPECT_THAT(Ctl({"member", "online", "tank", old}), ExitsWith(1, "not a member now"));
  EXPECT_THAT(Ctl({"member", "add", "tank", old}), ExitsWith(1, "not a member now"));
  EXPECT_THAT(Ctl({"member", "add", "tank", old, "--force", "--yes", "--wait"}), Succeeds());
  ASSERT_NO_FATAL_FAILURE(Unplug({0}));
  EXPECT_TRUE(Holds(data));
}

TEST_F(MemberTest, AMissingMemberComesBackUnderANewName) {
  ASSERT_NO_FATAL_FAILURE(Fill(3));
  ASSERT_NO_FATAL_FAILURE(Unplug({2}));
  data = RandomBytes(data.size(), 2);
  Write(data);
  const std::string moved = disks[2] + ".away";
  EXPECT_THAT(Ctl({"member", "online", "tank", "2"}), ExitsWith(1, disks[2]));
  EXPECT_THAT(Ctl({"member", "add", "tank", moved}), ExitsWith(1, "member online tank"));
  EXPECT_THAT(Ctl({"member", "online", "tank", moved, "--wait"}), Prints("is healthy"));
  EXPECT_THAT(Contents(PoolFilePath()), HasSubstr(moved));
  ASSERT_NO_FATAL_FAILURE(Unplug({0}));
  EXPECT_TRUE(Holds(data));
}

TEST_F(MemberTest, AMissingMemberIsRebuiltOnceTheDelayIsOver) {
  ASSERT_NO_FATAL_FAILURE(Fill(4, {"--width", "3"}));
  ASSERT_NO_FATAL_FAILURE(Unplug({3}));
  EXPECT_THAT(Ctl({"wait", "tank"}), Prints("DEGRADED"));
  ASSERT_THAT(Ctl({"set", "tank", "rebuild_delay=0", "repair_policy=instant"}), Succeeds());
  EXPECT_THAT(Ctl({"wait", "tank", "--json"}), Prints(R"("jobs": [])"));
  EXPECT_EQ(Report().pool.health, Health::kHealthy);
}

TEST_F(MemberTest, WaitSaysWhatIsBlockedAndAddingADiskMendsIt) {
  ASSERT_NO_FATAL_FAILURE(Fill(2));
  EXPECT_THAT(Ctl({"member", "fail", "tank", disks[1], "--wait"}), Prints("is blocked"));
  EXPECT_EQ(Member(1).value().state, MemberState::kFailed);
  EXPECT_THAT(Ctl({"member", "add", "tank", scratch.Disk("new"), "--wait"}), Prints("is healthy"));
  EXPECT_THAT(Ctl({"member", "remove", "tank", "1", "--wait"}), Succeeds());
  EXPECT_FALSE(Member(1));
  EXPECT_TRUE(Holds(data));
}

TEST_F(MemberTest, GivingUpDataTakesConsentAndOverwritingHealsIt) {
  ASSERT_NO_FATAL_FAILURE(Fill(3, {"--redundancy", "zero"}));
  EXPECT_THAT(Ctl({"member", "fail", "tank", "2"}), ExitsWith(1, "--yes"));
  EXPECT_EQ(Member(2).value().state, MemberState::kOnline);
  ASSERT_NO_FATAL_FAILURE(Unplug({2}));
  EXPECT_FALSE(Holds(data));
  const Outcome status = Ctl({"status", "tank"});
  EXPECT_THAT(status, Prints("Volume v cannot read"));
  EXPECT_THAT(status, Prints("'raidxctl member fail tank 2 --yes'"));
  EXPECT_FALSE(Report().pool.volumes.at(0).lost.empty());

  EXPECT_THAT(Ctl({"member", "remove", "tank", "2"}), ExitsWith(1, "--yes"));
  EXPECT_THAT(Ctl({"member", "fail", "tank", "2", "--yes", "--wait"}), Prints("FAILED"));
  Write(data);
  ASSERT_THAT(Ctl({"sync", "tank"}), Succeeds());
  EXPECT_EQ(Report().pool.volumes.at(0).lost_bytes, 0);
  EXPECT_TRUE(Holds(data));
}

TEST_F(MemberTest, AFileThatHasGrownGivesItsNewSpace) {
  ASSERT_NO_FATAL_FAILURE(Fill(3));
  const uint64_t free_bytes = Report().pool.free_bytes;
  fs::resize_file(disks[0], 256 * kMiB);
  EXPECT_THAT(Ctl({"member", "online", "tank", disks[0], "--wait"}), Prints("with 256 MiB"));
  EXPECT_GT(Report().pool.free_bytes, free_bytes + 100 * kMiB);
  Stop(SIGKILL);
  ASSERT_THAT(Start(), Succeeds());
  EXPECT_EQ(Member(0).value().size_bytes, 256 * kMiB);
  EXPECT_TRUE(Holds(data));
}

TEST_F(MemberTest, A4KnDiskReplacesA512ByteOneAndClientsSeeNoChange) {
  const Result<LoopDevice> old = LoopDevice::Attach(scratch.Disk("old"), 512);
  const Result<LoopDevice> next = LoopDevice::Attach(scratch.Disk("next"), 4096);
  if (!old || !next) GTEST_SKIP() << "loop devices take root";
  disks = {scratch.Disk("a"), scratch.Disk("b")};
  ASSERT_THAT(Ctl({"create", "tank", disks[0], disks[1], old->path()}), Succeeds());
  ASSERT_THAT(Start(), Succeeds());
  ASSERT_THAT(Ctl({"volume", "create", "tank/v", "--size", "32M"}), Succeeds());
  Write(data);
  ASSERT_THAT(Ctl({"sync", "tank"}), Succeeds());
  const Outcome terms = Execute({"nbdinfo", "--no-content", Uri()});
  Nbd client = Connect(Uri());

  EXPECT_THAT(Ctl({"member", "replace", "tank", old->path(), next->path(), "--wait"}),
              Prints("is healthy"));
  EXPECT_FALSE(Member(2));
  EXPECT_THAT(Execute({"nbdinfo", "--no-content", Uri()}), Prints(terms.out));
  for (uint64_t offset = 512; offset < data.size(); offset += kMiB) {
    data.replace(offset, 512, RandomBytes(512, offset));
    ASSERT_EQ(nbd_pwrite(client.get(), &data[offset], 512, offset, 0), 0);
  }
  client.reset();
  ASSERT_NO_FATAL_FAILURE(Unplug({0}));
  EXPECT_TRUE(Holds(data));
  EXPECT_THAT(Stop(), Succeeds());
}

TEST_F(MemberTest, AScrubMendsWhatHasRotted) {
  ASSERT_NO_FATAL_FAILURE(Fill(3));
  for (uint64_t offset = 100; offset < 128 * kMiB; offset += 256 * kKiB) {
    Overwrite(disks[0], offset, "rot");
  }
  EXPECT_THAT(Ctl({"scrub", "tank", "--wait"}), Prints("is healthy"));
  EXPECT_GT(Member(0).value().checksum_errors, 0);
  ASSERT_NO_FATAL_FAILURE(Unplug({1}));
  EXPECT_TRUE(Holds(data));
}

TEST_F(MemberTest, AConvertedVolumeOutlastsWhatItCouldNotBefore) {
  ASSERT_NO_FATAL_FAILURE(Fill(5, {"--redundancy", "zero"}));
  EXPECT_THAT(Ctl({"volume", "convert", "tank/v", "--redundancy=parity", "--tolerate=2", "--wait"}),
              Prints("is healthy"));
  EXPECT_FALSE(Report().pool.volumes.at(0).converting);
  ASSERT_NO_FATAL_FAILURE(Unplug({3, 4}));
  EXPECT_TRUE(Holds(data));
}

}  // namespace
}  // namespace raidx
