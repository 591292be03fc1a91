#include "sim/scenario.h"

namespace raidx {
namespace {

TEST(Wear, OutlivesACrashWhileTheOtherCountersStartAgain) {
  Scenario s;
  s.Fill();
  s.Trim(0, kBundle);
  s.Sync();
  const PoolReport before = s.pool().Report();
  s.Sync();
  s.Crash();
  s.ReopenAndAudit();
  const PoolReport after = s.pool().Report();
  EXPECT_EQ(after.lifetime_client_written_bytes, s.size_bytes());
  EXPECT_GT(after.WriteAmplification(), 4.0 / 3);
  uint64_t sum = 0;
  for (size_t i = 0; i < after.members.size(); ++i) {
    const MemberReport& member = after.members[i];
    EXPECT_GE(member.lifetime_written_bytes,
              before.members[i].lifetime_written_bytes + member.written_bytes);
    EXPECT_LE(member.lifetime_written_bytes, s.disk(i).written_bytes());
    EXPECT_LT(member.written_bytes, before.members[i].written_bytes);
    sum += member.lifetime_written_bytes;
  }
  EXPECT_EQ(after.lifetime_member_written_bytes, sum);
}

}  // namespace
}  // namespace raidx
