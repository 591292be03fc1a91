#include "member/member.h"

#include "io/task_group.h"
#include "support/matchers.h"
#include "support/sim_members.h"

namespace raidx {
namespace {

class MemberTest : public testing::Test, public SimMembers {
 protected:
  Member& member() { return members[MemberId{0}]; }
  Task<Status> WriteBlock(uint64_t block) {
    return member().Write(block * kBlockBytes, Rope(Buffer::Zeroed(kBlockBytes)),
                          IoClass::kBackground);
  }
};

TEST_F(MemberTest, FailedReadIsCountedAndTheMemberStays) {
  disks[0].MakeUnreadable(0);
  EXPECT_THAT(loop.Run(member().Read(0, kBlockBytes)), FailsWith(ErrorCode::kIo, "bad sector"));
  EXPECT_EQ(member().counters().io_errors, 1);
  EXPECT_TRUE(member().online());
}

TEST_F(MemberTest, FailedFlushIsNeverRetriedIntoSuccess) {
  disks[0].set_fault(SimDisk::Fault::kFailsFlush);
  ASSERT_THAT(loop.Run(WriteBlock(0)), IsOk());
  for (int attempt = 0; attempt < 2; ++attempt) {
    EXPECT_THAT(loop.Run(member().Flush()), FailsWith(ErrorCode::kUnavailable, "a flush failed"));
  }
}

TEST_F(MemberTest, CallersShareAFlushAndNoneIsSentForNothing) {
  TaskGroup flushes(loop);
  for (int i = 0; i < 10; ++i) flushes.Spawn(member().Flush());
  loop.Run(flushes.Join());
  EXPECT_THAT(loop.Run(member().Flush()), IsOk());
  EXPECT_EQ(disks[0].requests(), 1);
}

TEST_F(MemberTest, HungRequestsAreBoundedInNumberAndTime) {
  disks[0].set_fault(SimDisk::Fault::kHangs);
  TaskGroup writes(loop);
  for (uint64_t block = 0; block < 500; ++block) writes.Spawn(WriteBlock(block));
  loop.Run(writes.Join());
  EXPECT_EQ(loop.Now(), std::chrono::seconds(30));
  EXPECT_THAT(writes.status(), FailsWith(ErrorCode::kUnavailable, "within 30 s"));
  EXPECT_LT(disks[0].requests(), 100);
  disks[0].Disconnect();  // They end after their callers have gone.
  loop.Run(loop.Sleep(std::chrono::seconds(1)));
}

TEST_F(MemberTest, ClientDoesNotWaitBehindBackgroundWork) {
  TaskGroup writes(loop);
  for (uint64_t block = 0; block < 1000; ++block) writes.Spawn(WriteBlock(block));
  EXPECT_THAT(loop.Run(member().Read(0, kBlockBytes)), IsOk());
  EXPECT_GT(writes.running(), 300);
  loop.Run(writes.Join());
}

}  // namespace
}  // namespace raidx
