#include "nbd/lockstep.h"

#include <gtest/gtest.h>

namespace raidx::nbd {
namespace {

// How many of 1,000 replies the server stays awake after.
int TimesAwake(Duration gap, int requests_together) {
  Lockstep lockstep;
  int awake = 0;
  for (int i = 0; i < 1000; ++i) {
    const Duration now = gap * (i / requests_together);
    lockstep.NoteRequest(now);
    awake += lockstep.NoteLastReply(now) ? 1 : 0;
  }
  return awake;
}

TEST(Lockstep, OnlyAQuickClientWithOneRequestAtATimeIsWaitedFor) {
  EXPECT_GT(TimesAwake(Lockstep::kLongestGap / 2, 1), 900);
  EXPECT_EQ(TimesAwake(Lockstep::kLongestGap * 2, 1), 0);
  EXPECT_EQ(TimesAwake(Lockstep::kLongestGap / 2, 2), 0);
}

}  // namespace
}  // namespace raidx::nbd
