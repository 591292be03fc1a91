#include "catalog/label.h"
#include "io/task_group.h"
#include "pool/parts.h"
#include "sim/scenario.h"

namespace raidx {
namespace {

using testing::HasSubstr;
using testing::IsEmpty;

Scenario::Options With(size_t disks, VolumeSpec volume, uint64_t disk_bytes = 3 * kMiB) {
  volume.name = "v";
  return {.disks = std::vector<uint64_t>(disks, disk_bytes), .volume = volume, .upkeep = true};
}

uint64_t DataBytes(Scenario& s) {
  uint64_t bytes = 0;
  for (const MemberReport& member : s.pool().Report().members) bytes += member.data_bytes;
  return bytes;
}

uint64_t GrowToMax(Scenario& s) {
  s.Expect(s.Run(s.pool().ResizeVolume("v", {}, false)));
  s.volume().model().Resize(s.pool().Report().volumes.at(0).size_bytes);
  return s.size_bytes();
}

Status Convert(Scenario& s, VolumeSpec spec) {
  spec.name = "v";
  return s.Run(s.upkeep().ConvertVolume(spec));
}

TEST(Add, FullPoolReachesTheCapacityOfANewOne) {
  for (const std::optional<uint32_t> width : {std::optional<uint32_t>(), std::optional(3U)}) {
    Scenario s(1, With(3, {.width = width}, 6 * kMiB));
    s.Fill();
    ASSERT_THAT(s.Run(s.upkeep().AddMember(s.NewDisk(6 * kMiB))), IsOk());
    s.AwaitJobs();
    EXPECT_THAT(s.upkeep().Jobs(), IsEmpty());
    s.Audit();
    const uint64_t grown = GrowToMax(s);
    s.Fill();
    s.Crash();
    s.ReopenAndAudit(0);
    EXPECT_GT(grown, Scenario(1, With(4, {.width = width}, 6 * kMiB)).size_bytes() * 95 / 100);
  }
}

TEST(Add, MovesNothingWhereThatGainsNothing) {
  Scenario s(1, With(4, {.size_bytes = 768 * kKiB, .width = 3}));
  s.Fill();
  ASSERT_THAT(s.Run(s.upkeep().AddMember(s.NewDisk())), IsOk());
  s.AwaitJobs();
  EXPECT_EQ(s.pool().Report().members.at(4).data_bytes, 0);
}

TEST(Add, MembersOfOneDomainNeverShareABundle) {
  Scenario s(1, With(2, {.size_bytes = 4 * kMiB, .thin = true}));
  MemberSpec twin = s.NewDisk();
  twin.domain = "member-0";
  ASSERT_THAT(s.Run(s.upkeep().AddMember(twin)), IsOk());
  s.Write(0, 768 * kKiB);
  s.AwaitJobs();
  s.Stop();
  EXPECT_GT(s.disk(2).written_bytes(), 256 * kKiB);
  s.machine().SetAttached(2, false);
  s.ReopenAndAudit(0);
}

TEST(Add, MemberThatHasGrownIsUsedAndKeepsBothLabels) {
  Scenario s(1, With(2, {}));
  s.Fill();
  const uint64_t before = s.size_bytes();
  for (const uint16_t disk : {0, 1}) {
    s.disk(disk).Grow(6 * kMiB);
    ASSERT_THAT(s.Run(s.upkeep().OnlineMember(MemberId{disk})), IsOk());
  }
  s.AwaitJobs();
  EXPECT_GT(GrowToMax(s), before + 2 * kMiB + kMiB / 2);
  s.Fill();
  s.Stop();
  s.disk(0).Poke(0, Buffer::Zeroed(kBlock));
  s.ReopenAndAudit(1);
}

// Without upkeep, so that nothing restores the other copies first.
TEST(Add, MetadataForNewRoomDoesNotRestOnAMemberThatHasJustComeBack) {
  for (const bool full : {false, true}) {
    Scenario::Options options = With(2, {});
    if (!full) options.volume.size_bytes = 256 * kKiB;
    options.upkeep = false;
    Scenario s(1, options);
    s.Fill();
    s.Stop();
    s.ReopenAndAudit(1);
    s.disk(1).Grow(48 * kMiB);
    s.machine().SetAttached(1, true);
    PoolParts& parts = s.pool().parts();
    const uint64_t usable = parts.core.space.account(MemberId{1}).usable;
    auto arrival = s.Run(parts.membership.Seek(MemberId{1}));
    ASSERT_THAT(arrival, IsOk());
    ASSERT_THAT(s.Run(parts.membership.Readmit(MemberId{1}, std::move(*arrival))), IsOk());
    ASSERT_THAT(s.Run(parts.membership.Extend(MemberId{1})), IsOk());
    EXPECT_GT(parts.core.space.account(MemberId{1}).usable, usable);
    s.Crash();
    s.ReopenAndAudit(1);
  }
}

TEST(Remove, DrainsTheMemberAndErasesItsLabel) {
  for (size_t disk = 0; disk < 4; ++disk) {
    Scenario s(1, With(4, {.size_bytes = 768 * kKiB}));
    s.Fill();
    ASSERT_THAT(s.Run(s.upkeep().RemoveMember(static_cast<MemberId>(disk), false)), IsOk());
    EXPECT_EQ(s.pool().Report().members.at(disk).state, MemberState::kDraining);
    s.AwaitJobs();
    EXPECT_EQ(s.pool().Report().members.size(), 3);
    EXPECT_EQ(s.health(), Health::kHealthy);
    const std::shared_ptr<Device> device = s.disk(disk).Connect();
    EXPECT_THAT(s.Run(ReadLabel(*device)), FailsWith(ErrorCode::kNotFound, "no RAIDX label"));
    s.Crash();
    s.ReopenAndAudit((disk + 1) % 4);
  }
}

TEST(Remove, IsRefusedWithTheDomainsOrTheSpaceThatWouldLack) {
  Scenario wide(1, With(4, {.size_bytes = kChunk, .width = 4}));
  EXPECT_THAT(wide.Run(wide.upkeep().RemoveMember(MemberId{1}, false)),
              FailsWith(ErrorCode::kNoSpace, "needs 4 failure domains and there would be 3"));
  Scenario full(1, With(4, {.width = 3}));
  EXPECT_THAT(full.Run(full.upkeep().RemoveMember(MemberId{1}, false)),
              FailsWith(ErrorCode::kNoSpace, "would lack at least"));
  EXPECT_THAT(full.Run(full.upkeep().ReplaceMember(MemberId{1}, full.NewDisk(kMiB), false)),
              FailsWith(ErrorCode::kNoSpace, "would lack at least"));
  EXPECT_EQ(full.disk(4).written_bytes(), 0);
  EXPECT_THAT(full.Run(full.upkeep().RemoveMember(MemberId{9}, false)),
              FailsWith(ErrorCode::kNotFound, "no member 9"));
  EXPECT_THAT(full.upkeep().Jobs(), IsEmpty());
}

TEST(Remove, DrainThatRunsOutOfRoomSaysSoAndCanBeCalledOff) {
  Scenario s(1, With(4, {.size_bytes = 16 * kMiB, .thin = true, .width = 3}));
  s.Write(0, 3 * kMiB);
  s.Sync();
  s.disk(3).set_latency(std::chrono::milliseconds(200));
  ASSERT_THAT(s.Run(s.upkeep().RemoveMember(MemberId{3}, false)), IsOk());
  EXPECT_THAT(s.Run(s.volume().Write({3 * kMiB, 13 * kMiB})),
              FailsWith(ErrorCode::kNoSpace, "no room"));
  s.AwaitJobs();
  EXPECT_THAT(s.upkeep().Jobs().at(0).blocked, HasSubstr("no room"));
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Audit();
  ASSERT_THAT(s.Run(s.upkeep().OnlineMember(MemberId{3})), IsOk());
  s.AwaitJobs();
  EXPECT_THAT(s.upkeep().Jobs(), IsEmpty());
  EXPECT_EQ(s.pool().Report().members.at(3).state, MemberState::kOnline);
}

TEST(Remove, DeadDiskGoesEvenIfBundlesMustNarrow) {
  Scenario s(1, With(4, {.size_bytes = 768 * kKiB, .width = 4}));
  s.Write(0, 384 * kKiB);
  s.Stop();
  s.ReopenAndAudit(3);
  ASSERT_THAT(s.Run(s.upkeep().RemoveMember(MemberId{3}, false)), IsOk());
  s.AwaitJobs();
  s.Fill();
  EXPECT_EQ(s.pool().Report().members.size(), 3);
  EXPECT_EQ(s.health(), Health::kHealthy);
  s.Crash();
  s.ReopenAndAudit(1);
}

Scenario::Options Unprotected() {
  return With(4, {.size_bytes = 768 * kKiB, .redundancy = Redundancy::kZero});
}

TEST(Remove, MemberThatBlinksWhileItIsReadLosesNothing) {
  Scenario s(1, Unprotected());
  s.Fill();
  s.pool().Tune({.rebuild_delay = Duration(0)});
  const Scenario::Place place = s.PlaceOf(0, 0);
  bool blinked = false;
  s.machine().set_observer([&](size_t disk, SimDisk::Op op, uint64_t offset, uint64_t) {
    const bool now = disk == place.disk && op == SimDisk::Op::kRead && offset == place.offset;
    if (now && !std::exchange(blinked, true)) s.disk(disk).Disconnect();
  });
  s.Expect(s.Run(s.upkeep().RemoveMember(static_cast<MemberId>(place.disk), false)));
  s.Wait(std::chrono::seconds(30));
  s.machine().set_observer({});
  EXPECT_TRUE(blinked);
  EXPECT_EQ(s.pool().Report().members.size(), 3);
  s.Audit();
}

TEST(Remove, MemberThatIsAwayGetsTheRebuildDelayToo) {
  Scenario s(1, With(5, {.size_bytes = 768 * kKiB, .width = 4}));
  s.Fill();
  const size_t leaving = s.PlaceOf(0, 0).disk;
  const Scenario::Place rotten = s.PlaceOf(0, 1);
  s.disk(rotten.disk).Rot(rotten.offset);
  s.Expect(s.Run(s.upkeep().RemoveMember(static_cast<MemberId>(leaving), false)));
  s.disk(leaving).Disconnect();
  s.Wait(std::chrono::seconds(30));
  EXPECT_EQ(s.pool().Report().members.size(), 4);
  s.Audit();
}

TEST(Replace, OldDiskThatBlinksMeanwhileIsNotGivenUp) {
  Scenario s(1, Unprotected());
  s.Fill();
  const size_t old = s.PlaceOf(0, 0).disk;
  const MemberSpec slow = s.NewDisk();
  s.disk(4).set_latency(std::chrono::milliseconds(100));
  TaskGroup replacing(s.machine().loop());
  Result<MemberId> added;
  replacing.Spawn(s.upkeep().ReplaceMember(static_cast<MemberId>(old), slow, false), &added);
  s.Wait(std::chrono::milliseconds(20));
  s.disk(old).Disconnect();
  s.Sync();
  s.Run(replacing.Join());
  ASSERT_THAT(added, IsOk());
  s.AwaitJobs();
  s.Audit();
}

TEST(Replace, NewDiskThatLosesItsCacheGetsTheChunksAgain) {
  for (uint64_t seed = 0; seed < 8; ++seed) {
    Scenario s(seed, Unprotected());
    s.Fill();
    size_t old = 0;
    while (s.JournalDisks().contains(old) || s.pool().Report().members[old].data_bytes == 0) ++old;
    bool struck = false;
    s.machine().set_observer([&](size_t disk, SimDisk::Op op, uint64_t, uint64_t length) {
      if (disk != 4 || op != SimDisk::Op::kWrite || length != kChunk || std::exchange(struck, true))
        return;
      s.disk(4).set_fault(SimDisk::Fault::kFailsFlush);
    });
    ASSERT_THAT(s.Run(s.upkeep().ReplaceMember(static_cast<MemberId>(old), s.NewDisk(), false)),
                IsOk());
    s.Wait(std::chrono::seconds(30));
    s.machine().set_observer({});
    EXPECT_TRUE(struck);
    s.Audit();
  }
}

TEST(Replace, TwoDeadDisksOfAFullPoolGoOneAfterTheOther) {
  Scenario s(1, With(6, {.tolerate = 2, .width = 6}));
  s.Fill();
  s.Stop();
  s.machine().SetAttached(4, false);
  s.ReopenAndAudit(5);
  for (const uint16_t dead : {4, 5}) s.Expect(s.Run(s.upkeep().FailMember(MemberId{dead}, false)));
  for (const uint16_t dead : {4, 5}) {
    ASSERT_THAT(s.Run(s.upkeep().ReplaceMember(MemberId{dead}, s.NewDisk(), false)), IsOk());
  }
  s.AwaitJobs();
  EXPECT_EQ(s.health(), Health::kHealthy);
}

TEST(Replace, CopiesFromTheOldDiskWhileItReads) {
  Scenario s(1, With(4, {.width = 4}));
  s.Fill();
  const PoolReport before = s.pool().Report();
  size_t old = 0;
  while (s.JournalDisks().contains(old)) ++old;
  ASSERT_THAT(s.Run(s.upkeep().ReplaceMember(static_cast<MemberId>(old), s.NewDisk(), false)),
              IsOk());
  s.AwaitJobs();
  for (const MemberReport& member : s.pool().Report().members) {
    if (Raw(member.id) == 4) continue;
    EXPECT_LT(member.read_bytes - before.members[Raw(member.id)].read_bytes, 128 * kKiB);
  }
  EXPECT_EQ(s.pool().Report().members.back().data_bytes, before.members[old].data_bytes);
  s.Crash();
  s.ReopenAndAudit((old + 1) % 4);
}

TEST(Replace, CanBeCutAnywhere) {
  CrashEverywhere([](Scenario& s) { s.Fill(); },
                  [](Scenario& s) {
                    std::ignore = s.Run(s.upkeep().ReplaceMember(MemberId{0}, s.NewDisk(), false));
                    s.Write(kBlock, kChunk);
                    s.Flush();
                    s.AwaitJobs();
                  },
                  With(4, {.size_bytes = 192 * kKiB, .width = 4}), 100);
}

TEST(Convert, GoesFromEverySchemeToEveryOther) {
  const std::vector<std::pair<VolumeSpec, double>> schemes = {
      {{.redundancy = Redundancy::kZero}, 1},
      {{.redundancy = Redundancy::kCopy, .tolerate = 1}, 2},
      {{.redundancy = Redundancy::kCopy, .tolerate = 2}, 3},
      {{.redundancy = Redundancy::kParity, .tolerate = 1, .width = 4}, 4.0 / 3},
      {{.redundancy = Redundancy::kParity, .tolerate = 1}, 5.0 / 4},
      {{.redundancy = Redundancy::kParity, .tolerate = 2, .width = 4}, 2}};
  for (auto [from, unused] : schemes) {
    for (const auto& [to, cost] : schemes) {
      from.size_bytes = 24 * kChunk;
      Scenario s(1, With(5, from));
      s.Fill();
      ASSERT_THAT(Convert(s, to), IsOk());
      s.AwaitJobs();
      EXPECT_FALSE(s.pool().Report().volumes.at(0).converting);
      EXPECT_DOUBLE_EQ(DataBytes(s), cost * s.size_bytes());
      s.Crash();
      for (uint32_t disk = 0; disk < to.tolerate.value_or(0); ++disk)
        s.machine().SetAttached(disk, false);
      s.ReopenAndAudit();
    }
  }
}

Task<> WriteUntil(Scenario& s, const bool* stop) {
  while (!*stop && !s.machine().crashed()) {
    const ByteRange block{s.machine().random().Below(s.size_bytes() / kBlock) * kBlock, kBlock};
    Status status = co_await s.volume().Write(block);
    if (status) status = co_await s.volume().Flush();
    s.Expect(status);
  }
}

TEST(Convert, EndsUnderConstantWritesAndCanBeCutAnywhere) {
  CrashEverywhere([](Scenario& s) { s.Fill(); },
                  [](Scenario& s) {
                    bool stop = false;
                    TaskGroup client(s.machine().loop());
                    client.Spawn(WriteUntil(s, &stop));
                    s.Expect(Convert(s, {.width = 3}));
                    s.AwaitJobs();
                    stop = true;
                    s.Run(client.Join());
                    EXPECT_TRUE(s.machine().crashed() || s.upkeep().Jobs().empty());
                  },
                  With(4, {.size_bytes = 192 * kKiB}), 100);
}

TEST(Convert, MendsRotBeforeItGivesUpRedundancy) {
  for (uint64_t seed = 0; seed < 8; ++seed) {
    Scenario s(seed, With(2, {.size_bytes = 256 * kKiB}));
    s.Fill();
    const Scenario::Place rotten = s.PlaceOf(0, 0);
    s.disk(rotten.disk).Rot(rotten.offset);
    ASSERT_THAT(Convert(s, {.redundancy = Redundancy::kZero}), IsOk());
    s.AwaitJobs();
    s.Crash();
    s.ReopenAndAudit();
  }
}

TEST(Convert, IsNotFinishedWhileItWaitsForAMember) {
  Scenario s(1, With(4, {.size_bytes = 3 * kMiB, .redundancy = Redundancy::kCopy}, 8 * kMiB));
  s.Fill();
  ASSERT_THAT(Convert(s, {.redundancy = Redundancy::kParity}), IsOk());
  s.machine().SetAttached(3, false);
  s.disk(3).Disconnect();
  s.Wait(std::chrono::seconds(20));
  EXPECT_THAT(s.upkeep().Jobs().at(0).blocked, HasSubstr("members that are missing"));
  s.machine().SetAttached(3, true);
  s.AwaitJobs();
  EXPECT_EQ(DataBytes(s), 4 * kMiB);
}

TEST(Convert, KeepsTheBundlesThatStandInForClearedRanges) {
  for (const Redundancy redundancy : {Redundancy::kParity, Redundancy::kZero}) {
    const uint64_t most = TinyGeometry(kChunk).max_cleared_ranges();
    const uint64_t trims = most + 8;
    Scenario s(
        1,
        With(3, {.size_bytes = 2 * trims * kChunk, .thin = true, .redundancy = Redundancy::kCopy},
             12 * kMiB));
    s.Fill();
    const SnapshotSpec snapshot{.names = {"v@a"}};
    s.Expect(s.Run(s.pool().TakeSnapshots(snapshot)));
    for (uint64_t i = 0; i < trims; ++i) s.Trim(2 * i * kChunk, kChunk);
    s.Sync();
    ASSERT_THAT(Convert(s, {.redundancy = redundancy}), IsOk());
    s.AwaitJobs();
    EXPECT_THAT(s.upkeep().Jobs(), IsEmpty());
    EXPECT_EQ(s.pool().parts().core.tables.Find("v")->entry.cleared.size(), most);
    s.Crash();
    s.ReopenAndAudit();
  }
}

TEST(Convert, KeepsWhatIsNotNamed) {
  Scenario s(1, With(5, {.size_bytes = kChunk, .width = 5}));
  const auto scheme = [&] { return s.pool().Report().volumes.at(0).scheme; };
  ASSERT_THAT(Convert(s, {.tolerate = 2}), IsOk());
  EXPECT_EQ(scheme(), (Scheme{Redundancy::kParity, 2, 5}));
  ASSERT_THAT(Convert(s, {.redundancy = Redundancy::kCopy}), IsOk());
  EXPECT_EQ(scheme(), (Scheme{Redundancy::kCopy, 2, 3}));
  ASSERT_THAT(Convert(s, {.width = 4}), IsOk());
  EXPECT_EQ(scheme(), (Scheme{Redundancy::kParity, 2, 4}));
  ASSERT_THAT(Convert(s, {.redundancy = Redundancy::kParity}), IsOk());
  EXPECT_EQ(scheme(), (Scheme{Redundancy::kParity, 2, 0}));
}

TEST(Convert, IsRefusedWithWhatItLacks) {
  Scenario s(1, With(4, {}));
  EXPECT_THAT(Convert(s, {.redundancy = Redundancy::kCopy}),
              FailsWith(ErrorCode::kNoSpace, "would lack at least"));
  EXPECT_THAT(Convert(s, {.width = 5}), FailsWith(ErrorCode::kInvalid, "needs 5 failure domains"));
  EXPECT_FALSE(s.pool().Report().volumes.at(0).converting);
}

}  // namespace
}  // namespace raidx
