#include <algorithm>

#include "io/task_group.h"
#include "sim/scenario.h"

namespace raidx {
namespace {

using std::chrono::milliseconds;
using std::chrono::minutes;
using std::chrono::seconds;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

// A 3+1 volume on so many disks.
Scenario::Options On(size_t disks) {
  return {.disks = std::vector<uint64_t>(disks, 3 * kMiB),
          .volume = {.name = "v", .size_bytes = 768 * kKiB, .width = 4},
          .upkeep = true};
}

MemberId Id(size_t disk) { return static_cast<MemberId>(disk); }
MemberReport MemberOf(Scenario& s, size_t disk) { return s.pool().Report().members.at(disk); }
VolumeReport VolumeOf(Scenario& s) { return s.pool().Report().volumes.at(0); }

void Unplug(Scenario& s, size_t disk) {
  s.machine().SetAttached(disk, false);
  s.disk(disk).CutPower();
  s.Sync();
}

void Fail(Scenario& s, size_t disk) {
  Unplug(s, disk);
  s.Expect(s.Run(s.upkeep().FailMember(Id(disk), false)));
}

TEST(Rebuild, GoesIntoFreeSpaceAndTheNextLossIsSurvivedToo) {
  Scenario s(1, On(6));
  s.Fill();
  for (const size_t disk : {0, 1}) {
    Fail(s, disk);
    s.AwaitJobs();
    EXPECT_EQ(s.health(), Health::kHealthy);
    EXPECT_EQ(MemberOf(s, disk).state, MemberState::kFailed);
  }
  EXPECT_THAT(s.upkeep().Jobs(), IsEmpty());
  EXPECT_THAT(s.machine().told(), Contains("job-finished").Times(2));
  s.Crash();
  s.ReopenAndAudit(2);
}

TEST(Rebuild, CanBeCutAnywhere) {
  CrashEverywhere([](Scenario& s) { s.Fill(); },
                  [](Scenario& s) {
                    s.Expect(s.Run(s.upkeep().FailMember(Id(0), false)));
                    s.Write(kBlock, kBundle);
                    s.Flush();
                    s.AwaitJobs();
                  },
                  {.disks = std::vector<uint64_t>(6, 3 * kMiB),
                   .volume = {.name = "v", .size_bytes = 384 * kKiB, .tolerate = 2, .width = 5},
                   .upkeep = true},
                  80);
}

TEST(Rebuild, ReadsOnlyBlocksThatWereWritten) {
  Scenario s(1, On(5));
  for (uint64_t offset = 0; offset < s.size_bytes(); offset += kChunk) s.Write(offset, kBlock);
  s.Sync();
  const size_t victim = s.PlaceOf(0, 0).disk;
  const uint64_t chunks = MemberOf(s, victim).data_bytes / kChunk;
  const auto read_bytes = [&] {
    uint64_t bytes = 0;
    for (size_t disk = 0; disk < 5; ++disk) bytes += s.disk(disk).read_bytes();
    return bytes;
  };
  Unplug(s, victim);
  s.Wait(seconds(10));  // The metadata gets its new copy.
  const uint64_t before = read_bytes();
  Fail(s, victim);
  s.AwaitJobs();
  EXPECT_EQ(s.health(), Health::kHealthy);
  EXPECT_EQ(read_bytes() - before, chunks * 3 * kBlock);
}

TEST(Rebuild, WaitsForTheDelayAndThenDoesWithoutTheMember) {
  Scenario s(1, On(5));
  s.Fill();
  const size_t disk = s.PlaceOf(0, 0).disk;
  Unplug(s, disk);
  s.Wait(minutes(4));
  EXPECT_EQ(s.health(), Health::kDegraded);
  EXPECT_NEAR(std::chrono::duration<double>(MemberOf(s, disk).rebuild_in.value()).count(), 60, 1);
  s.Wait(minutes(2));
  EXPECT_EQ(s.health(), Health::kHealthy);
  EXPECT_EQ(MemberOf(s, disk).data_bytes, 0);
  s.machine().SetAttached(disk, true);
  s.Wait(seconds(5));
  EXPECT_EQ(MemberOf(s, disk).state, MemberState::kOnline);
  s.Audit();
}

TEST(Rebuild, MostEndangeredBundlesGoFirst) {
  Scenario s(
      1, {.disks = std::vector<uint64_t>(7, 8 * kMiB),
          .volume = {.name = "v", .size_bytes = 8 * kMiB, .thin = true, .tolerate = 2, .width = 4},
          .upkeep = true});
  s.Fill();
  Unplug(s, 0);
  Unplug(s, 1);
  ASSERT_EQ(VolumeOf(s).losses_left, 0);
  s.pool().Tune({.rebuild_delay = Duration(0)});
  while (VolumeOf(s).losses_left == 0) s.Wait(std::chrono::microseconds(200));
  const JobReport job = s.upkeep().Jobs().at(0);
  EXPECT_EQ(job.kind, "rebuild");
  EXPECT_LT(job.done_bytes, job.total_bytes * 9 / 10);
}

Task<> ReadUntil(Scenario& s, const bool* stop, uint64_t* reads) {
  while (!*stop) {
    const ByteRange block{s.machine().random().Below(s.size_bytes() / kBlock) * kBlock, kBlock};
    const Status read = co_await s.volume().Read(block);
    s.Expect(read);
    ++*reads;
  }
}

TEST(Rebuild, PostponedAdvancesUnderConstantLoadAndInstantIsQuicker) {
  std::map<bool, Duration> took;
  for (const bool instant : {false, true}) {
    Scenario s(1, On(5));
    s.Fill();
    s.pool().Tune({.read_cache_bytes = 0, .instant_repair = instant});
    for (size_t disk = 0; disk < 5; ++disk) s.disk(disk).set_latency(milliseconds(5));
    bool stop = false;
    uint64_t reads = 0;
    TaskGroup clients(s.machine().loop());
    for (int i = 0; i < 32; ++i) clients.Spawn(ReadUntil(s, &stop, &reads));
    Fail(s, s.PlaceOf(0, 0).disk);
    const Duration start = s.machine().loop().Now();
    while (VolumeOf(s).health != Health::kHealthy) s.Wait(milliseconds(10));
    took[instant] = s.machine().loop().Now() - start;
    stop = true;
    s.Run(clients.Join());
    EXPECT_GT(reads, 0);
  }
  EXPECT_LT(took[true], took[false]);
}

TEST(Rebuild, NarrowsWhereDomainsLackAndWidensWhenADiskIsAdded) {
  Scenario s(1, On(4));
  s.Fill();
  Fail(s, 3);
  s.AwaitJobs();
  EXPECT_EQ(s.health(), Health::kHealthy);
  const auto data_bytes = [&] {
    uint64_t bytes = 0;
    for (const MemberReport& member : s.pool().Report().members) bytes += member.data_bytes;
    return bytes;
  };
  EXPECT_EQ(data_bytes(), s.size_bytes() / 3 * 5);
  s.Audit();
  ASSERT_THAT(s.Run(s.upkeep().AddMember(s.NewDisk())), IsOk());
  s.AwaitJobs();
  EXPECT_EQ(data_bytes(), s.size_bytes() / 3 * 4);
  s.Crash();
  s.ReopenAndAudit(0);
}

TEST(Rebuild, SaysWhatToAddWhenItCannotGoOn) {
  Scenario s(1, {.disks = {3 * kMiB, 3 * kMiB}, .upkeep = true});
  s.Write(0, kChunk);
  Fail(s, 1);
  s.Fill();  // Its reserved space stays writable.
  s.AwaitJobs();
  EXPECT_THAT(s.upkeep().Jobs().at(0).blocked,
              HasSubstr("too few failure domains are left; add a member of at least"));
  EXPECT_THAT(s.machine().told(), Contains("job-blocked"));
  ASSERT_THAT(s.Run(s.upkeep().AddMember(s.NewDisk())), IsOk());
  s.AwaitJobs();
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Crash();
  s.ReopenAndAudit(0);
}

TEST(Rebuild, SaysThatItCannotGoOnBeforeAScrubTakesItsTurn) {
  Scenario s(1, {.disks = {3 * kMiB, 3 * kMiB}, .upkeep = true});
  s.Fill();
  s.Expect(s.Run(s.upkeep().Scrub()));
  Fail(s, 1);
  const std::vector<std::string>& told = s.machine().told();
  while (std::ranges::count(told, "job-blocked") == 0) s.Wait(std::chrono::microseconds(50));
  EXPECT_THAT(s.upkeep().Jobs(), Contains(testing::Field(&JobReport::kind, "scrub")));
}

TEST(Rebuild, ReservedVolumeStaysWritableInFullThroughALoss) {
  for (const uint32_t width : {3, 5}) {
    Scenario s(1, {.disks = std::vector<uint64_t>(5, 6 * kMiB),
                   .volume = {.name = "v", .width = width},
                   .upkeep = true});
    s.Write(0, s.size_bytes() / 3);
    Fail(s, 4);
    s.AwaitJobs();
    // Bundles of 3 can be rebuilt at the cost of later ones; narrowing would take reserved room.
    EXPECT_EQ(s.upkeep().Jobs().empty(), width == 3);
    s.Fill();
    s.AwaitJobs();
    s.Audit();
  }
}

TEST(Rebuild, BadSectorLosesOnlyItsBlocksWhichAreNamed) {
  Scenario s(1, On(5));
  s.Fill();
  const Scenario::Place bad = s.PlaceOf(kBundle, 1);
  s.disk(bad.disk).MakeUnreadable(bad.offset + kBlock);
  Fail(s, s.PlaceOf(kBundle, 0).disk);
  s.AwaitJobs();
  EXPECT_THAT(s.upkeep().Jobs(), IsEmpty());
  EXPECT_THAT(s.machine().told(), Contains("data-lost"));
  s.Crash();
  ASSERT_THAT(s.machine().Open(), IsOk());
  const std::vector<ByteRange> lost = {{kBundle + kBlock, kBlock},
                                       {kBundle + kChunk + kBlock, kBlock}};
  EXPECT_EQ(VolumeOf(s).lost, lost);
  for (uint64_t offset = 0; offset < s.size_bytes(); offset += kBlock) {
    const bool is_lost = offset == lost[0].offset || offset == lost[1].offset;
    EXPECT_EQ(s.Run(s.volume().Read({offset, kBlock})).has_value(), !is_lost) << offset;
  }
  for (const ByteRange range : lost) {
    s.Write(range.offset, range.length);
    s.Sync();
  }
  s.AwaitJobs();
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Crash();
  s.ReopenAndAudit(bad.disk);
}

TEST(Rebuild, FullPoolRebuildsWhatFitsAndStillWorks) {
  Scenario s(1, {.disks = {3 * kMiB, 3 * kMiB, 3 * kMiB, 3 * kMiB, 3 * kMiB},
                 .volume = {.name = "v", .size_bytes = 32 * kMiB, .thin = true, .width = 3},
                 .upkeep = true});
  uint64_t full = 0;
  while (s.Run(s.volume().Write({full, kChunk}))) full += kChunk;
  Fail(s, 4);
  s.AwaitJobs();
  EXPECT_THAT(s.upkeep().Jobs().at(0).blocked, HasSubstr("no room"));
  s.Write(0, full);
  s.Flush();
  s.Crash();
  s.ReopenAndAudit();
  s.Trim(0, RoundUp(full / 2, 2 * kChunk));
  s.Sync();
  s.Wait(seconds(10));  // It notices the room by itself.
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Audit();
  EXPECT_THAT(s.Run(s.pool().DestroyVolume("v")), IsOk());
}

TEST(Return, CopiesOnlyWhatWasMissed) {
  Scenario s(1, On(4));
  s.Fill();
  size_t away = 0;
  while (s.JournalDisks().contains(away)) ++away;
  Unplug(s, away);
  for (int i = 0; i < 50; ++i) {
    s.Write(0, 2 * kBundle);
    s.Sync();
  }
  const uint64_t before = MemberOf(s, away).written_bytes;
  EXPECT_EQ(MemberOf(s, away).stale_bytes, 2 * kChunk);
  s.machine().SetAttached(away, true);
  s.Wait(seconds(10));
  EXPECT_EQ(s.health(), Health::kHealthy);
  EXPECT_EQ(MemberOf(s, away).checksum_errors, 0);
  EXPECT_LT(MemberOf(s, away).written_bytes - before, s.size_bytes() / 3);
  s.Crash();
  s.ReopenAndAudit((away + 1) % 4);
}

TEST(Return, WaitsUntilNoOldWriteCanLand) {
  Scenario s(1, On(4));
  s.Fill();
  s.disk(1).set_fault(SimDisk::Fault::kHangs);
  s.Fill();
  EXPECT_THAT(s.Run(s.upkeep().OnlineMember(Id(1))), FailsWith(ErrorCode::kBusy, "not answered"));
  s.Fill();
  s.disk(1).Heal();
  s.Wait(seconds(10));
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Crash();
  s.ReopenAndAudit(0);
}

TEST(Return, DiskThatWasReplacedIsLeftAlone) {
  Scenario s(1, On(4));
  s.Fill();
  Unplug(s, 2);
  ASSERT_THAT(s.Run(s.upkeep().ReplaceMember(Id(2), s.NewDisk(), false)), IsOk());
  s.AwaitJobs();
  s.Fill();
  s.Stop();
  const uint64_t written = s.disk(2).written_bytes();
  s.machine().SetAttached(2, true);
  s.ReopenAndAudit(0);
  EXPECT_EQ(s.disk(2).written_bytes(), written);
  EXPECT_THAT(s.machine().log(), Contains(HasSubstr("disk2 is left out and untouched")));
}

TEST(Return, HalfUpdatedDiskGivesWhatItHasRightAndErrorsForTheRest) {
  Scenario s(1, {.disks = std::vector<uint64_t>(3, 3 * kMiB),
                 .volume = {.name = "v", .size_bytes = kChunk, .redundancy = Redundancy::kCopy}});
  s.Fill();
  const size_t stale = s.PlaceOf(0, 0).disk;
  const size_t good = s.PlaceOf(0, 1).disk;
  Unplug(s, stale);
  s.Write(kBlock, kBlock);
  s.Stop();
  s.machine().SetAttached(stale, true);
  ASSERT_THAT(s.machine().Open(), IsOk());
  s.Wait(seconds(1));
  s.Stop();
  s.machine().SetAttached(good, false);
  s.machine().set_upkeep(true);
  ASSERT_THAT(s.machine().Open(), IsOk());
  s.AwaitJobs();
  EXPECT_THAT(s.Run(s.volume().Read({0, kBlock})), IsOk());
  EXPECT_THAT(s.Run(s.volume().Read({kBlock, kBlock})),
              FailsWith(ErrorCode::kIo, "cannot be read"));
  s.machine().SetAttached(good, true);
  s.AwaitJobs();
  s.Audit();
  EXPECT_EQ(s.health(), Health::kHealthy);
}

TEST(Return, BriefLossOfTooManyMembersLosesNoFlushedWrite) {
  Scenario s(1, On(6));
  s.Fill();
  std::vector<size_t> pair;
  for (uint32_t position = 0; position < 4 && pair.size() < 2; ++position) {
    const size_t disk = s.PlaceOf(0, position).disk;
    if (pair.empty() || !s.JournalDisks().contains(disk)) pair.push_back(disk);
  }
  for (const size_t disk : pair) Unplug(s, disk);
  EXPECT_EQ(s.health(), Health::kFailed);
  EXPECT_THAT(VolumeOf(s).lost, testing::Not(IsEmpty()));
  s.Wait(minutes(10));
  EXPECT_THAT(s.upkeep().Jobs().at(0).blocked, HasSubstr("bring it back"));
  for (const size_t disk : pair) s.machine().SetAttached(disk, true);
  s.AwaitJobs();
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Audit();
}

TEST(Health, OneSsdDiesWithFlushedWritesNotYetDestaged) {
  Scenario s(1, On(4));
  s.Stop();
  Machine& machine = s.machine();
  for (size_t disk = 0; disk < 4; ++disk) s.disk(disk).set_latency(milliseconds(5));
  ASSERT_THAT(machine.Open(), IsOk());
  MemberSpec ssd = s.NewDisk();
  ssd.journal_only = true;
  ASSERT_THAT(s.Run(s.upkeep().AddMember(ssd)), IsOk());
  s.AwaitJobs();
  EXPECT_THAT(s.JournalDisks(), Contains(4));
  s.Fill();
  EXPECT_EQ(MemberOf(s, 4).data_bytes, 0);
  s.Write(777, kChunk);
  s.Flush();
  EXPECT_GT(s.pool().Report().buffered_bytes, 0);
  s.Crash();
  s.ReopenAndAudit(4);
}

TEST(Health, DiskThatKeepsFailingIsGivenUpUnlessDataNeedsIt) {
  for (const Redundancy redundancy : {Redundancy::kParity, Redundancy::kZero}) {
    Scenario s(1, {.volume = {.name = "v", .size_bytes = 768 * kKiB, .redundancy = redundancy},
                   .upkeep = true});
    s.Fill();
    const size_t disk = s.PlaceOf(0, 0).disk;
    for (int i = 0; i < 15; ++i) {
      s.disk(disk).CutPower();
      s.Sync();
      s.Wait(seconds(2));
    }
    EXPECT_EQ(MemberOf(s, disk).state,
              redundancy == Redundancy::kZero ? MemberState::kOnline : MemberState::kFailed);
    s.Audit();
  }
}

TEST(Health, GivingUpDataTakesConsentAndThenOverwritingHeals) {
  Scenario s(1, {.volume = {.name = "v", .size_bytes = 768 * kKiB, .redundancy = Redundancy::kZero},
                 .upkeep = true});
  s.Fill();
  const size_t disk = s.PlaceOf(0, 0).disk;
  Unplug(s, disk);
  const std::vector<ByteRange> lost = VolumeOf(s).lost;
  EXPECT_EQ(lost.at(0), (ByteRange{0, kChunk}));
  EXPECT_THAT(s.Run(s.upkeep().FailMember(Id(disk), false)),
              FailsWith(ErrorCode::kDenied, "volume 'v'"));
  ASSERT_THAT(s.Run(s.upkeep().RemoveMember(Id(disk), true)), IsOk());
  s.AwaitJobs();
  EXPECT_EQ(s.pool().Report().members.size(), 3);
  EXPECT_EQ(VolumeOf(s).lost, lost);
  EXPECT_THAT(s.Run(s.volume().Read({0, 1})), FailsWith(ErrorCode::kIo, "cannot be read"));
  for (const ByteRange range : lost) s.Write(range.offset, range.length);
  s.Sync();
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Audit();
}

TEST(Scrub, MendsDataParityMetadataAndLabels) {
  for (size_t pair = 0; pair < 12; ++pair) {
    const size_t rotten = pair % 4;
    Scenario s(1, On(4));
    s.Fill();
    for (const uint64_t offset : s.disk(rotten).WrittenBlocks())
      s.disk(rotten).Poke(offset, Buffer::Zeroed(kBlock));
    s.Expect(s.Run(s.upkeep().Scrub()));
    EXPECT_THAT(s.upkeep().Jobs(), ElementsAre(testing::Field(&JobReport::kind, "scrub")));
    s.AwaitJobs();
    EXPECT_GE(MemberOf(s, rotten).mended_blocks, s.size_bytes() / 3 / kBlock + 2);
    s.Crash();
    s.ReopenAndAudit((rotten + 1 + pair / 4) % 4);
  }
}

TEST(Scrub, ResumesWhereItStopped) {
  Scenario s(
      1, {.disks = std::vector<uint64_t>(4, 8 * kMiB), .volume = {.name = "v"}, .upkeep = true});
  s.Fill();
  s.Expect(s.Run(s.upkeep().Scrub()));
  while (s.upkeep().Jobs().at(0).done_bytes < s.size_bytes()) s.Wait(milliseconds(1));
  s.Stop();
  ASSERT_THAT(s.machine().Open(), IsOk());
  s.AwaitJobs();
  uint64_t read_bytes = 0;
  for (const MemberReport& member : s.pool().Report().members) read_bytes += member.read_bytes;
  EXPECT_GT(read_bytes, s.size_bytes() / 8);
  EXPECT_LT(read_bytes, s.size_bytes() / 2);
}

TEST(Scrub, SkipsNothingOfAVolumeThatIsShrunkMeanwhile) {
  Scenario s(1, {.disks = std::vector<uint64_t>(4, 8 * kMiB),
                 .volume = {.name = "v", .size_bytes = 12 * kMiB},
                 .upkeep = true});
  s.Fill();
  const Scenario::Place rotten = s.PlaceOf(200 * kBundle, 0);
  s.disk(rotten.disk).Rot(rotten.offset);
  s.Expect(s.Run(s.upkeep().Scrub()));
  while (s.upkeep().Jobs().at(0).done_bytes == 0) s.Wait(std::chrono::microseconds(50));
  s.Expect(s.Run(s.pool().ResizeVolume("v", 11 * kMiB, true)));
  s.AwaitJobs();
  EXPECT_EQ(MemberOf(s, rotten.disk).mended_blocks, 1);
}

// Every other block is written, so each chunk takes 128 requests that give way to the readers.
TEST(Scrub, HurriesWhenAFlushOrARebuildWaitsForIt) {
  Scenario s(1, {.disks = std::vector<uint64_t>(3, 64 * kMiB),
                 .geometry = TinyGeometry(kMiB, kMiB),
                 .volume = {.name = "v", .size_bytes = 8 * kMiB, .redundancy = Redundancy::kCopy},
                 .upkeep = true});
  for (uint64_t offset = 0; offset < s.size_bytes(); offset += 2 * kBlock) s.Write(offset, kBlock);
  s.Sync();
  s.pool().Tune({.read_cache_bytes = 0, .instant_repair = true});
  for (size_t disk = 0; disk < 3; ++disk) s.disk(disk).set_latency(milliseconds(20));
  Loop& loop = s.machine().loop();
  bool stop = false;
  uint64_t reads = 0;
  TaskGroup clients(loop);
  for (int i = 0; i < 16; ++i) clients.Spawn(ReadUntil(s, &stop, &reads));
  s.Expect(s.Run(s.upkeep().Scrub()));
  s.Wait(seconds(5));
  for (int i = 0; i < 150; ++i) {
    const Duration start = loop.Now();
    s.Write(kBlock, kBlock);
    s.Flush();
    EXPECT_LT(loop.Now() - start, seconds(5));
  }
  const Duration start = loop.Now();
  s.Expect(s.Run(s.upkeep().FailMember(Id(s.PlaceOf(0, 0).disk), false)));
  while (s.health() != Health::kHealthy) s.Wait(milliseconds(100));
  EXPECT_LT(loop.Now() - start, seconds(20));
  stop = true;
  s.Run(clients.Join());
}

TEST(Upkeep, IdlePoolStaysSilent) {
  Scenario s(1, On(4));
  s.Fill();
  s.Wait(seconds(10));
  const uint64_t events = s.machine().events();
  s.Wait(minutes(60));
  EXPECT_EQ(s.machine().events(), events);
}

}  // namespace
}  // namespace raidx
