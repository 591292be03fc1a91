#include <cmath>

#include "io/task_group.h"
#include "pool/parts.h"
#include "sim/scenario.h"

namespace raidx {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;
using Chunks = std::vector<uint64_t>;

constexpr Tunables kUncached{.read_cache_bytes = 0};

// The SSD has room for about 150 chunks.
Scenario::Options SsdAndHdd(std::optional<uint64_t> chunks = 600) {
  Scenario::Options options{.disks = {4 * kMiB, 24 * kMiB},
                            .volume = {.name = "v", .redundancy = Redundancy::kZero},
                            .upkeep = true,
                            .slow_disks = 1,
                            .tunables = kUncached};
  if (chunks) options.volume.size_bytes = *chunks * kChunk;
  return options;
}

Scenario::Options TwoAndFour(uint64_t chunks = 96) {
  return {.disks = {4 * kMiB, 4 * kMiB, 6 * kMiB, 6 * kMiB, 6 * kMiB, 6 * kMiB},
          .volume = {.name = "v", .size_bytes = chunks * kChunk, .width = 4},
          .upkeep = true,
          .slow_disks = 4,
          .tunables = kUncached};
}

// Its first zone is 5+1, and fills the SSDs.
Scenario::Options MixedWidths() {
  Scenario::Options options = TwoAndFour(1000);
  options.disks = {3 * kMiB, 3 * kMiB, 9 * kMiB, 9 * kMiB, 9 * kMiB, 9 * kMiB};
  options.volume.width.reset();
  return options;
}

Chunks Stretch(uint64_t first, uint64_t count) {
  Chunks chunks(count);
  for (uint64_t& chunk : chunks) chunk = first++;
  return chunks;
}

// Never the first block of a chunk, or the last, so no request continues another.
uint64_t SomeBlockOf(Scenario& s, const Chunks& chunks) {
  return chunks[s.machine().random().Below(chunks.size())] * kChunk + kBlock;
}

void ReadAtRandom(Scenario& s, const Chunks& chunks, uint64_t count) {
  while (count-- > 0) s.Expect(s.Run(s.volume().Read({SomeBlockOf(s, chunks), kBlock})));
}

void WriteAtRandom(Scenario& s, const Chunks& chunks, int rounds) {
  while (rounds-- > 0) {
    for (const uint64_t chunk : chunks) s.Write(chunk * kChunk + kBlock, kBlock);
    s.Sync();
  }
}

std::vector<MapCell> Cells(Scenario& s) { return s.Run(s.pool().MapVolume("v", 1 << 20))->cells; }

uint64_t CountFast(Scenario& s, const Chunks& chunks) {
  const std::vector<MapCell> cells = Cells(s);
  return std::ranges::count_if(chunks, [&](uint64_t chunk) { return cells[chunk].fast_bytes > 0; });
}

uint64_t Requests(Scenario& s, size_t first_disk = 0) {
  uint64_t requests = 0;
  for (size_t disk = first_disk; disk < s.machine().disks(); ++disk)
    requests += s.disk(disk).requests();
  return requests;
}

uint64_t Moves(Scenario& s) { return s.upkeep().Tuning().moves; }

void SetTuner(Scenario& s, bool on) {
  s.machine().tunables().tuner = on;
  s.pool().Tune(s.machine().tunables());
}

// Leaves the first 24 chunks in mirrors.
void MakeMirrors(Scenario& s) {
  ReadAtRandom(s, Stretch(0, 24), 600);
  s.AwaitJobs();
  ASSERT_GT(s.upkeep().Tuning().borrowed_bytes, 0);
}

TEST(Tuner, HotChunksGoToTheSsdsInIdleTimeAndThenThePoolIsSilent) {
  for (const Scenario::Options& options :
       {SsdAndHdd(), SsdAndHdd({}), TwoAndFour(), MixedWidths()}) {
    Scenario s(1, options);
    s.Fill();
    const Chunks hot = Stretch(31, 24);
    ReadAtRandom(s, hot, 600);
    s.Wait(seconds(15));
    EXPECT_EQ(CountFast(s, hot), hot.size()) << s.size_bytes();
    const uint64_t all = Requests(s);
    s.Wait(std::chrono::hours(30));
    EXPECT_EQ(Requests(s), all);

    const size_t first_hdd = options.disks.size() - options.slow_disks;
    const uint64_t slow = Requests(s, first_hdd);
    ReadAtRandom(s, hot, 600);
    s.Wait(seconds(100));
    EXPECT_EQ(Requests(s, first_hdd), slow) << "the HDDs sleep on";
    s.Audit();
  }
}

TEST(Tuner, WriteHotChunksLeaveTheHddsAlone) {
  Scenario s(1, TwoAndFour());
  s.Fill();
  const Chunks hot = {4, 20, 21, 50};
  WriteAtRandom(s, hot, 30);
  s.AwaitJobs();
  for (const uint64_t chunk : hot) {
    for (const uint32_t copy : {0, 1}) EXPECT_LT(s.PlaceOf(chunk * kChunk, copy).disk, 2);
  }
  EXPECT_EQ(s.pool().Report().volumes[0].losses_left, 1);
  s.Crash();
  s.ReopenAndAudit(0);
}

TEST(Tuner, ScansAndScrubsDoNotDisplaceTheWorkingSet) {
  Scenario s(1, SsdAndHdd());
  s.Fill();
  const Chunks hot = Stretch(200, 100);
  ReadAtRandom(s, hot, 5000);
  s.AwaitJobs();
  ASSERT_EQ(CountFast(s, hot), hot.size());
  for (const uint64_t length : {kBlock, kBlock, kChunk, 8 * kChunk}) {
    for (uint64_t at = 0; at < s.size_bytes(); at += length)
      s.Expect(s.Run(s.volume().Read({at, length})));
    s.Expect(s.Run(s.upkeep().Scrub()));
    s.AwaitJobs();
  }
  for (uint64_t i = 0; i < 2400; ++i)  // One in no order.
    s.Expect(s.Run(s.volume().Read({i * 1009 % 2400 * kBlock, kBlock})));
  s.AwaitJobs();
  EXPECT_EQ(CountFast(s, hot), hot.size());
}

TEST(Tuner, SteadyWorkloadsConverge) {
  Chunks skewed;
  for (uint64_t chunk = 0; chunk < 1200; ++chunk)
    skewed.insert(skewed.end(), 1 + 3000 / (chunk + 1), chunk * 7 % 1200);
  Chunks half_hot = Stretch(0, 1200);
  for (int i = 0; i < 20; ++i) std::ranges::copy(Stretch(0, 60), std::back_inserter(half_hot));
  for (const Chunks& load : {Stretch(0, 300), Stretch(0, 1200), skewed, half_hot}) {
    Scenario s(1, SsdAndHdd(1200));
    s.Fill();
    uint64_t moves = 0;
    const int settling = load == skewed ? 60 : 24;
    for (int round = 0; round < settling + 12; ++round) {
      if (round == settling) moves = Moves(s);
      ReadAtRandom(s, load, 2000);
      s.Wait(seconds(5));
    }
    // In a long tail, some chunks take that long to prove that they are hotter.
    EXPECT_LE(Moves(s) - moves, load == skewed ? moves / 20 : 0) << load.size();
  }
}

TEST(Tuner, GainReturnsAfterTheHotSetShifts) {
  Scenario s(1, SsdAndHdd());
  s.Fill();
  for (const uint64_t first : {0, 300, 150}) {
    const Chunks hot = Stretch(first, 100);
    int rounds = 0;
    for (; CountFast(s, hot) < 95 && rounds < 100; ++rounds) {
      ReadAtRandom(s, hot, 500);
      s.Wait(seconds(5));
    }
    EXPECT_LE(rounds, 10) << first;
    ReadAtRandom(s, hot, 30'000);
  }
}

TEST(Tuner, RequestStopsTheMovingAndABusyPoolStillTunesSlowly) {
  Scenario s(1, SsdAndHdd());
  s.Fill();
  const Chunks hot = Stretch(100, 120);
  SetTuner(s, false);
  ReadAtRandom(s, hot, 1500);
  s.Wait(seconds(10));
  EXPECT_EQ(Moves(s), 0);
  SetTuner(s, true);
  while (Moves(s) == 0) s.Wait(milliseconds(1));

  const uint64_t before = Moves(s);
  const Duration start = s.machine().loop().Now();
  const auto read_until = [&](Duration end) {
    while (s.machine().loop().Now() < start + end) ReadAtRandom(s, hot, 1);
  };
  read_until(milliseconds(300));
  EXPECT_LE(Moves(s) - before, 5) << "those that were nearly done, and one of the busy share";
  read_until(seconds(10));
  EXPECT_GT(Moves(s) - before, 8);
  EXPECT_LT(Moves(s) - before, 45);
}

TEST(Tuner, HeatAndSpeedsOutlastARestartAndAPassCanBeAskedFor) {
  Scenario::Options options = SsdAndHdd();
  options.tunables.tuner = false;
  Scenario s(1, options);
  s.Fill();
  const Chunks hot = Stretch(31, 24);
  ReadAtRandom(s, hot, 600);
  const Speed speed = s.pool().Report().members[1].speed;
  s.Stop();
  ASSERT_THAT(s.machine().Open(), IsOk());
  EXPECT_NEAR(s.pool().Report().members[1].speed.read.latency_us, speed.read.latency_us, 1500);
  EXPECT_EQ(s.pool().Report().members[1].tier, 1);
  s.AwaitJobs();
  EXPECT_EQ(Moves(s), 0);
  s.Expect(s.Run(s.upkeep().Tune()));
  EXPECT_EQ(s.upkeep().Jobs().at(0).kind, "tune");
  s.AwaitJobs();
  EXPECT_EQ(CountFast(s, hot), hot.size());
}

TEST(Tuner, WearBudgetHoldsAcrossRestartsUntilTheNextDay) {
  Scenario::Options options = SsdAndHdd();
  options.tunables.tuner_daily_bytes = 5 * kChunk;
  Scenario s(1, options);
  s.Fill();
  const auto spent_after_reading = [&] {
    ReadAtRandom(s, Stretch(31, 24), 600);
    s.AwaitJobs();
    return s.upkeep().Tuning().wear.at(0).spent_bytes / kChunk;
  };
  EXPECT_EQ(spent_after_reading(), 5);
  s.Wait(std::chrono::hours(20));
  s.Stop();
  ASSERT_THAT(s.machine().Open(), IsOk());
  EXPECT_EQ(spent_after_reading(), 5);
  EXPECT_EQ(Moves(s), 0);
  s.Wait(std::chrono::hours(5));
  EXPECT_EQ(spent_after_reading(), 5);
  EXPECT_EQ(Moves(s), 5);
}

TEST(Tuner, PinsHoldAgainstHeatAndWithTheTunerOff) {
  Scenario s(1, TwoAndFour(48));
  SetTuner(s, false);
  s.Fill();
  const Chunks all = Stretch(0, 48);
  s.Expect(s.Run(s.upkeep().PinVolume("v", Affinity::kFast)));
  s.AwaitJobs();
  for (const MemberReport& member : s.pool().Report().members)
    EXPECT_EQ(member.data_bytes > 0, member.tier == 0);
  s.Expect(s.Run(s.upkeep().PinVolume("v", Affinity::kSlow)));
  SetTuner(s, true);
  ReadAtRandom(s, all, 2000);
  s.AwaitJobs();
  EXPECT_EQ(CountFast(s, all), 0);
  EXPECT_EQ(s.upkeep().Tuning().borrowed_bytes, 0);
  s.Audit();
}

TEST(Tuner, VolumeThatIsWiderThanTheHddsCanBePinnedToThem) {
  Scenario s(1, MixedWidths());
  s.Fill();
  s.Expect(s.Run(s.upkeep().PinVolume("v", Affinity::kSlow)));
  s.AwaitJobs();
  for (const MemberReport& member : s.pool().Report().members)
    EXPECT_EQ(member.data_bytes > 0, member.tier == 1);
  s.Crash();
  s.ReopenAndAudit(2);
}

TEST(Tuner, MirrorsOutlastARestartAndTurnBackWhenTheyCool) {
  Scenario s(1, TwoAndFour());
  s.Fill();
  MakeMirrors(s);
  s.Crash();
  s.ReopenAndAudit();
  s.AwaitJobs();
  EXPECT_EQ(CountFast(s, Stretch(0, 24)), 24);
  s.machine().loop().StandStill(std::chrono::days(50));
  ReadAtRandom(s, {90}, 1);
  s.AwaitJobs();
  EXPECT_EQ(s.upkeep().Tuning().borrowed_bytes, 0);
  uint64_t used = 0;
  for (const MemberReport& member : s.pool().Report().members) used += member.data_bytes;
  EXPECT_EQ(used, 128 * kChunk);
  s.Audit();
}

TEST(Tuner, BorrowedRoomGoesToANewVolumeAndToAThinOne) {
  for (const int variant : {0, 1, 2, 3}) {
    const bool thin = variant % 2 == 1;
    std::vector<uint64_t> got;
    for (const bool tuned : {false, true}) {
      Scenario s(1, variant < 2 ? TwoAndFour() : MixedWidths());
      s.Fill();
      if (tuned && variant >= 2) ReadAtRandom(s, {900, 910, 920, 930, 940, 950, 960, 970}, 400);
      if (tuned) MakeMirrors(s);
      VolumeSpec spec{.name = "w", .thin = thin, .redundancy = Redundancy::kZero};
      if (thin) spec.size_bytes = kGiB;
      s.Expect(s.Run(s.pool().CreateVolume(spec)));
      const std::shared_ptr<Device> device = s.pool().OpenVolume("w").value();
      uint64_t at = 0;
      while (at < device->info().size_bytes &&
             s.Run(device->Write(at, Rope(Buffer::Zeroed(kBlock)))))
        at += kChunk;
      got.push_back(at);
      s.Audit();
    }
    EXPECT_GE(got[1], got[0]) << variant;
  }
}

TEST(Tuner, HotChunksLeaveTheSsdWhenCopiesNeedItsDomain) {
  for (const bool thin : {false, true}) {
    Scenario s(1, SsdAndHdd(300));
    s.Fill();
    s.Expect(s.Run(s.upkeep().PinVolume("v", Affinity::kFast)));
    s.AwaitJobs();
    const uint64_t moved = s.pool().Report().members[0].written_bytes;
    EXPECT_THAT(s.Run(s.pool().CreateVolume({.name = "typo", .size_bytes = kTiB})),
                FailsWith(ErrorCode::kNoSpace, "room"));
    EXPECT_EQ(s.pool().Report().members[0].written_bytes, moved);
    ASSERT_THAT(
        s.Run(s.pool().CreateVolume({.name = "w", .size_bytes = 100 * kChunk, .thin = thin})),
        IsOk());
    CheckedVolume copies(s.machine(), "w", 100 * kChunk);
    EXPECT_THAT(s.Run(copies.Write({0, 100 * kChunk})), IsOk());
    s.Audit();
  }
}

TEST(Tuner, PinToSlowMembersComesToRestWhenOneOfThemIsFull) {
  Scenario::Options options = TwoAndFour(600);
  options.disks.back() = 2 * kMiB;
  Scenario s(1, options);
  s.Fill();
  s.Expect(s.Run(s.upkeep().PinVolume("v", Affinity::kSlow)));
  s.Wait(seconds(100));
  EXPECT_TRUE(s.upkeep().idle());
  EXPECT_EQ(CountFast(s, Stretch(0, 600)), 0);
}

TEST(Tuner, ReservedVolumeStaysWritableInFull) {
  Scenario::Options options = TwoAndFour();
  options.volume = {.name = "v"};
  Scenario s(1, options);
  s.Write(0, 100 * kChunk);
  s.Sync();
  ReadAtRandom(s, Stretch(0, 100), 3000);
  WriteAtRandom(s, Stretch(0, 50), 10);
  s.AwaitJobs();
  EXPECT_EQ(s.upkeep().Tuning().borrowed_bytes, 0);
  s.Fill();
  s.Audit();
}

TEST(Tuner, ChunkThatCannotBeReadNowIsLeftWhereItIs) {
  Scenario s(1, SsdAndHdd());
  SetTuner(s, false);
  s.Fill();
  uint64_t chunk = 0;
  while (s.PlaceOf(chunk * kChunk, 0).disk == 0) ++chunk;
  const Scenario::Place place = s.PlaceOf(chunk * kChunk, 0);
  const Buffer block = s.disk(1).Peek(place.offset);
  ReadAtRandom(s, {chunk}, 500);
  s.disk(1).MakeUnreadable(place.offset);
  SetTuner(s, true);
  s.AwaitJobs();
  s.disk(1).Heal();
  s.disk(1).Poke(place.offset, block);
  s.Audit();
}

// Once the catalog can note no more cleared ranges, a trimmed bundle stays, without its data chunk.
TEST(Tuner, CopesWithMirrorsThatStandInForClearedRanges) {
  Scenario::Options options = TwoAndFour();
  const uint64_t trims = options.geometry.max_cleared_ranges() + 8;
  options.volume = {
      .name = "v", .size_bytes = 2 * trims * kChunk, .thin = true, .redundancy = Redundancy::kCopy};
  Scenario s(1, options);
  s.Fill();
  const SnapshotSpec snapshot{.names = {"v@a"}};
  s.Expect(s.Run(s.pool().TakeSnapshots(snapshot)));
  for (uint64_t i = 0; i < trims; ++i) s.Trim(2 * i * kChunk, kChunk);
  s.Sync();
  const LookupTable& table = s.pool().parts().core.tables.Find("v")->table;
  ASSERT_FALSE(table.bundles().empty());
  ASSERT_FALSE(table.bundles().begin()->second.chunks[0].placed());
  s.Expect(s.Run(s.upkeep().Tune()));
  s.AwaitJobs();
  s.Audit();
  EXPECT_EQ(s.health(), Health::kHealthy);
}

TEST(Tuner, PowerCutAtAnyMomentOfItsMovesLosesNothing) {
  Scenario::Options options = TwoAndFour(24);
  options.tunables.tuner = false;
  const Steps heat = [](Scenario& s) {
    s.Fill();
    ReadAtRandom(s, {0, 1, 2, 7, 13}, 100);
    WriteAtRandom(s, {10, 19}, 15);
  };
  const Steps tune_and_turn_back = [](Scenario& s) {
    s.Expect(s.Run(s.upkeep().Tune()));
    for (int i = 0; i < 10; ++i) {
      s.Write(SomeBlockOf(s, {1, 7, 10}), 700);
      s.Flush();
      s.Wait(milliseconds(20));
    }
    s.AwaitJobs();
    s.Expect(s.Run(s.upkeep().PinVolume("v", Affinity::kSlow)));
    s.AwaitJobs();
  };
  CrashEverywhere(heat, tune_and_turn_back, options);
}

TEST(Speed, JournalBeginsOnTheFastestMembersAndFollowsThem) {
  Scenario::Options options = TwoAndFour();
  options.disks.assign(4, 8 * kMiB);
  options.slow_disks = 2;
  Scenario s(1, options);
  EXPECT_THAT(s.JournalDisks(), testing::ElementsAre(0, 1));
  s.Fill();
  s.disk(1).set_latency(kHddLatency);
  s.disk(3).set_latency(kSsdLatency);
  SetTuner(s, false);
  ReadAtRandom(s, Stretch(0, 96), 10'000);
  s.Wait(seconds(5));
  s.AwaitJobs();
  EXPECT_THAT(s.JournalDisks(), testing::ElementsAre(0, 3));
}

TEST(Speed, JournalMovesToSsdsThatAreAdded) {
  Scenario s(1, {.upkeep = true, .slow_disks = 4});
  s.Fill();
  for (int i = 0; i < 2; ++i) ASSERT_THAT(s.Run(s.upkeep().AddMember(s.NewDisk(8 * kMiB))), IsOk());
  s.AwaitJobs();
  EXPECT_THAT(s.JournalDisks(), testing::ElementsAre(4, 5));
}

TEST(Speed, ReadsGoToTheFasterCopy) {
  Scenario::Options options = SsdAndHdd(60);
  options.volume.redundancy = Redundancy::kCopy;
  Scenario s(1, options);
  s.Fill();
  const uint64_t before = s.disk(1).read_bytes();
  ReadAtRandom(s, Stretch(0, 60), 200);
  s.Audit();
  EXPECT_EQ(s.disk(1).read_bytes(), before);
}

TEST(Speed, StreamStaysOnItsHddWhileRandomReadsUseBoth) {
  Scenario s(1, {.disks = {6 * kMiB, 6 * kMiB},
                 .volume = {.name = "v", .size_bytes = 64 * kChunk},
                 .slow_disks = 2,
                 .tunables = kUncached});
  s.Fill();
  const auto least_share = [&](uint64_t stride) {
    const std::array before = {s.disk(0).read_bytes(), s.disk(1).read_bytes()};
    TaskGroup reads(s.machine().loop());
    for (uint64_t block = 0; block < 64; ++block)
      reads.Spawn(s.volume().Read({block * stride % 256 * kBlock, kBlock}));
    s.Run(reads.Join());
    return std::min(s.disk(0).read_bytes() - before[0], s.disk(1).read_bytes() - before[1]) /
           kBlock;
  };
  EXPECT_EQ(least_share(1), 0);
  EXPECT_GE(least_share(37), 16);
}

}  // namespace
}  // namespace raidx
