#include "io/task_group.h"
#include "sim/scenario.h"

namespace raidx {
namespace {

constexpr Duration kUntilSilent = std::chrono::seconds(15);

uint64_t DiscardedBytes(Scenario& s) {
  uint64_t bytes = 0;
  for (size_t i = 0; i < s.machine().disks(); ++i) bytes += s.disk(i).discarded_bytes();
  return bytes;
}

Scenario::Options ThinForDiscards() {
  return {.volume = {.name = "v", .size_bytes = 16 * kBundle, .thin = true, .width = 4},
          .upkeep = true};
}

void FillAndTrimHalf(Scenario& s) {
  s.Fill();
  s.Trim(0, 8 * kBundle);
}

TEST(Discard, FreedNeighboursGoTogetherToSsdsOnlyAndThenThePoolIsSilent) {
  Scenario::Options options = ThinForDiscards();
  options.slow_disks = 1;
  options.tunables.tuner = false;
  Scenario s(1, options);
  size_t events = 0;
  s.machine().set_observer([&](size_t, SimDisk::Op op, uint64_t, uint64_t) {
    events += op == SimDisk::Op::kDiscard ? 1 : 0;
  });
  FillAndTrimHalf(s);
  s.Wait(kUntilSilent);
  for (size_t i = 0; i < 3; ++i) EXPECT_EQ(s.disk(i).discarded_bytes(), 8 * kChunk);
  EXPECT_EQ(s.disk(3).discarded_bytes(), 0);
  EXPECT_EQ(events, 3 * 2);
  const uint64_t before = s.machine().events();
  s.Wait(std::chrono::minutes(5));
  EXPECT_EQ(s.machine().events(), before);
  s.Audit();
}

TEST(Discard, CanBeTurnedOff) {
  Scenario::Options options = ThinForDiscards();
  options.tunables.discard = false;
  Scenario s(1, options);
  FillAndTrimHalf(s);
  s.Wait(kUntilSilent);
  EXPECT_EQ(DiscardedBytes(s), 0);
}

TEST(Discard, BusyPoolSparesWhatItReusesButNotTheRest) {
  Scenario s(1, ThinForDiscards());
  FillAndTrimHalf(s);
  const auto overwrite_for_100_s = [&] {
    for (int i = 0; i < 200; ++i) {
      s.Write(8 * kBundle, kBundle);
      s.Sync();
      s.Wait(std::chrono::milliseconds(500));
    }
    return DiscardedBytes(s);
  };
  const uint64_t discarded = overwrite_for_100_s();
  EXPECT_GE(discarded, 4 * (6 * kChunk));
  EXPECT_EQ(overwrite_for_100_s(), discarded);
}

TEST(Discard, RemnantsAreSparedUntilTheyAreOutdated) {
  Scenario::Options options = ThinForDiscards();
  options.volume.code = "ssd";
  Scenario s(1, options);
  s.Fill();
  s.Write(0, kChunk);
  s.Wait(kUntilSilent);
  EXPECT_EQ(DiscardedBytes(s), 0);
  s.Write(kChunk, kBlock);
  s.Wait(kUntilSilent);
  EXPECT_EQ(DiscardedBytes(s), 2 * kChunk);
}

TEST(Discard, FailureIsNoFaultOfTheMember) {
  Scenario s(1, ThinForDiscards());
  s.disk(0).set_fault(SimDisk::Fault::kFailsDiscards);
  FillAndTrimHalf(s);
  s.Wait(kUntilSilent);
  EXPECT_EQ(s.health(), Health::kHealthy);
  EXPECT_EQ(s.pool().Report().members[0].io_errors, 0);
}

TEST(Discard, LateOneNeverHitsReusedSpace) {
  // Before its member is dropped, and after.
  for (const int seconds : {1, 60}) {
    Scenario s(1, ThinForDiscards());
    s.disk(0).set_fault(SimDisk::Fault::kHangsDiscards);
    FillAndTrimHalf(s);
    s.Wait(kUntilSilent + std::chrono::seconds(seconds));
    s.Fill();
    s.Wait(std::chrono::seconds(seconds));
    EXPECT_EQ(s.pool().Report().members[0].online, seconds == 1);
    s.disk(0).Heal();
    s.Wait(std::chrono::minutes(2));
    s.AwaitJobs();
    EXPECT_EQ(s.health(), Health::kHealthy);
    s.Stop();
    s.ReopenAndAudit(1);
  }
}

TEST(Discard, ClaimOnAFullPoolWaitsForItWithoutCheckpoints) {
  Scenario s(1, {.volume = {.name = "v", .width = 4}});
  s.Fill();
  s.disk(0).set_fault(SimDisk::Fault::kHangsDiscards);
  s.Trim(0, s.size_bytes());
  s.Wait(kUntilSilent);
  uint64_t events_while_waiting = 0;
  const auto watch_and_heal = [](Scenario& each, uint64_t& events) -> Task<> {
    co_await each.machine().loop().Sleep(std::chrono::seconds(12));
    const uint64_t before = each.machine().events();
    co_await each.machine().loop().Sleep(std::chrono::seconds(1));
    events = each.machine().events() - before;
    each.disk(0).Heal();
  };
  TaskGroup watcher(s.machine().loop());
  watcher.Spawn(watch_and_heal(s, events_while_waiting));
  s.Fill();
  EXPECT_EQ(watcher.running(), 0);
  s.Run(watcher.Join());
  EXPECT_EQ(events_while_waiting, 0);
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Audit();
}

TEST(Discard, SurvivesACrashAtAnyMoment) {
  const auto act = [](Scenario& s) {
    s.Trim(0, 8 * kBundle);
    s.Write(8 * kBundle, 2 * kBundle);
    s.Wait(kUntilSilent);
    s.Write(0, 2 * kBundle);
    s.Flush();
  };
  CrashEverywhere(&Scenario::Fill, act, ThinForDiscards(), 60);
}

}  // namespace
}  // namespace raidx
