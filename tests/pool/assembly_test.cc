#include "catalog/envelope.h"
#include "catalog/root.h"
#include "sim/scenario.h"

namespace raidx {
namespace {

using testing::Contains;
using testing::HasSubstr;

Scenario::Options Mirror() { return {.disks = {3 * kMiB, 3 * kMiB}}; }

// Runs the mirror on one half alone.
void UseAlone(Scenario& s, size_t half, bool force) {
  s.machine().SetAttached(half, true);
  s.machine().SetAttached(1 - half, false);
  ASSERT_THAT(s.machine().Open(force), IsOk());
  s.Write(0, kChunk);
  s.Stop();
}

TEST(Assembly, MirrorBootsFromItsSurvivingHalfAndNeverFromItsStaleOne) {
  Scenario s(1, Mirror());
  s.Fill();
  s.Stop();
  UseAlone(s, 0, false);
  s.machine().SetAttached(0, false);
  s.machine().SetAttached(1, true);
  const uint64_t written = s.WrittenBytes();
  EXPECT_THAT(s.machine().Open(), FailsWith(ErrorCode::kUnavailable, "needs member 0 (disk0)"));
  EXPECT_EQ(s.WrittenBytes(), written);
  s.machine().SetAttached(0, true);
  s.ReopenAndAudit();
  EXPECT_EQ(s.pool().Report().members[1].stale_bytes, kChunk);
}

TEST(Assembly, WithoutAWitnessItTakesAMajority) {
  Scenario s(1, Mirror());
  s.Fill();
  s.Stop();
  s.machine().witness().reset();
  s.machine().SetAttached(0, false);
  EXPECT_THAT(s.machine().Open(), FailsWith(ErrorCode::kUnavailable, "--force"));
  ASSERT_THAT(s.machine().Open(true), IsOk());
  s.Audit();
}

TEST(Assembly, MajorityOpensOnAnotherHost) {
  Scenario s;
  s.Fill();
  s.Stop();
  s.machine().witness().reset();
  s.ReopenAndAudit(2);
}

TEST(Assembly, HalvesThatWereEachUsedAloneAreNeverMerged) {
  Scenario s(1, Mirror());
  s.Fill();
  s.Stop();
  UseAlone(s, 0, false);
  UseAlone(s, 1, true);
  s.machine().SetAttached(0, true);
  const uint64_t written = s.WrittenBytes();
  for (const bool force : {false, true}) {
    EXPECT_THAT(s.machine().Open(force),
                FailsWith(ErrorCode::kCorrupt, "one side (disk1) and the other (disk0)"));
  }
  EXPECT_EQ(s.WrittenBytes(), written);
  s.machine().SetAttached(1, false);
  EXPECT_THAT(s.machine().Open(), FailsWith(ErrorCode::kUnavailable, "might be stale"));
}

TEST(Assembly, OpeningThatCrashedOnOneHalfDoesNotMakeItDiverge) {
  for (uint64_t events = 1; events < 120; ++events) {
    Scenario s(events, Mirror());
    s.Fill();
    s.Stop();
    s.machine().SetAttached(1, false);
    s.machine().CrashAfter(events, Machine::Crash::kPowerCut);
    std::ignore = s.machine().Open();
    s.Crash();
    s.machine().SetAttached(0, false);
    s.machine().SetAttached(1, true);
    if (s.machine().Open()) {  // The witness decides whether it may.
      s.Write(0, kBlock);
      s.Stop();
    }
    s.machine().SetAttached(0, true);
    s.ReopenAndAudit();
  }
}

TEST(Assembly, OpeningThatReachedOnlyTheReturningHalfDoesNotMakeItDiverge) {
  Scenario s(1, Mirror());
  s.Stop();
  UseAlone(s, 0, false);
  s.machine().SetAttached(1, true);
  s.machine().set_observer([&](size_t disk, SimDisk::Op op, uint64_t, uint64_t) {
    if (disk == 0 && op == SimDisk::Op::kWrite) s.disk(0).set_fault(SimDisk::Fault::kHangs);
  });
  EXPECT_THAT(s.machine().Open(), testing::Not(IsOk()));
  s.machine().set_observer({});
  s.disk(0).Heal();
  UseAlone(s, 0, false);
  s.machine().SetAttached(1, true);
  s.ReopenAndAudit();
}

TEST(Assembly, CloneOfAMemberIsLeftUntouched) {
  Scenario s;
  s.Fill();
  s.Stop();
  SimDisk& clone = s.machine().AddDisk(3 * kMiB);
  clone.CopyFrom(s.disk(1));
  for (int life = 0; life < 2; ++life) {
    s.ReopenAndAudit();
    s.Fill();
    EXPECT_EQ(s.pool().Report().health, Health::kHealthy);
    s.Stop();
  }
  EXPECT_EQ(clone.written_bytes(), 0);
  EXPECT_THAT(s.machine().log(), Contains(HasSubstr("it is a copy of disk1")));
}

TEST(Assembly, MemberRestoredFromAnOldImageIsStale) {
  Scenario s;
  s.Fill();
  SimDisk image(s.machine().loop(), s.machine().random(), 0, Duration(0));
  image.CopyFrom(s.disk(0));
  s.Fill();
  s.Stop();
  s.disk(0).CopyFrom(image);
  s.ReopenAndAudit();
  EXPECT_EQ(s.pool().Report().health, Health::kDegraded);
  EXPECT_EQ(s.pool().Report().members[0].checksum_errors, 0);
}

TEST(Assembly, OneEndOfAMemberIsEnough) {
  for (const uint64_t first : {uint64_t{0}, 3 * kMiB - 36 * kKiB}) {
    Scenario s;
    s.Fill();
    s.Stop();
    for (uint64_t at = 0; at < 36 * kKiB; at += kBlock)
      s.disk(2).Poke(first + at, Buffer::Zeroed(kBlock));
    s.ReopenAndAudit(0);
  }
}

TEST(Assembly, MemberWithDamagedLabelsIsLeftUntouched) {
  Scenario s;
  s.Fill();
  s.Stop();
  for (const uint64_t offset : {uint64_t{0}, 3 * kMiB - kBlock}) {
    Buffer label = Buffer::CopyOf(s.disk(3).Peek(offset).bytes());
    label.data()[30] ^= 1;
    s.disk(3).Poke(offset, label);
  }
  const uint64_t written = s.disk(3).written_bytes();
  s.ReopenAndAudit();
  s.Fill();
  EXPECT_EQ(s.disk(3).written_bytes(), written);
  EXPECT_THAT(s.machine().log(),
              Contains(HasSubstr("disk3 is left out and untouched: its RAIDX label is damaged")));
}

TEST(Assembly, UnknownVersionOrFeatureIsRefusedByName) {
  const std::vector<std::tuple<uint32_t, std::vector<std::string>, std::string>> cases = {
      {kFormatVersion + 1, {}, "format version 2"}, {kFormatVersion, {"teleport"}, "'teleport'"}};
  for (const auto& [version, features, message] : cases) {
    Scenario s;
    s.Stop();
    Encoder body;
    body(version, features);
    s.disk(1).Poke(0, Seal("RAIDXLBL", body.bytes()));
    const uint64_t written = s.WrittenBytes();
    EXPECT_THAT(s.machine().Open(true), FailsWith(ErrorCode::kUnsupported, message));
    EXPECT_EQ(s.WrittenBytes(), written);
  }
}

TEST(Assembly, NamesTheMembersThatHoldTheMetadata) {
  Scenario s;
  const std::set<size_t> holders = s.JournalDisks();
  s.Stop();
  for (const size_t disk : holders) s.machine().SetAttached(disk, false);
  EXPECT_THAT(s.machine().Open(true),
              FailsWith(ErrorCode::kUnavailable, Machine::LocatorOf(*holders.begin())));
}

TEST(Assembly, DamageInsideTheOnlyJournalCopyIsNotTakenForItsEnd) {
  Scenario s(1, {.disks = {8 * kMiB},
                 .volume = {.name = "v", .size_bytes = kMiB, .redundancy = Redundancy::kZero}});
  s.Fill();
  s.Write(0, kBlock);
  std::vector<uint64_t> frames;
  s.machine().set_observer([&](size_t, SimDisk::Op op, uint64_t offset, uint64_t) {
    if (op == SimDisk::Op::kWrite) frames.push_back(offset);
  });
  s.Flush();
  s.Write(kBlock, kBlock);
  s.Flush();
  s.Crash();
  s.machine().set_observer({});
  s.disk(0).Rot(frames.front() + kBlock);
  EXPECT_THAT(s.machine().Open(), FailsWith(ErrorCode::kCorrupt, "flushed writes may lie beyond"));
  ASSERT_THAT(s.machine().Open(true), IsOk());

  // The second frame is whole, but lies past the seal: a new first frame must not bring it back.
  const auto second_block = [&] {
    const std::shared_ptr<Device> volume = s.pool().OpenVolume("v").value();
    return Crc32c(s.Run(volume->Read(kBlock, kBlock)).value().Flatten().bytes());
  };
  const uint32_t sealed = second_block();
  s.Write(0, kBlock);
  s.Flush();
  s.Crash();
  ASSERT_THAT(s.machine().Open(), IsOk());
  EXPECT_EQ(second_block(), sealed);
}

TEST(Assembly, ReadOnlyOpenReplaysInMemoryAndWritesNothing) {
  Scenario s;
  s.Fill();
  s.Write(0, kBlock);
  s.Wait(std::chrono::milliseconds(5500));
  s.Write(kChunk, 777);
  s.Flush();
  const Scenario::Place place = s.PlaceOf(3 * kChunk, 0);
  s.Crash();
  s.disk(place.disk).Rot(place.offset);
  const uint64_t written = s.WrittenBytes();
  const std::optional<Witness> witness = s.machine().witness();
  ASSERT_THAT(s.machine().Open(false, true), IsOk());
  s.Audit();
  EXPECT_THAT(s.Run(s.volume().Write({0, kBlock})), FailsWith(ErrorCode::kDenied, "read-only"));
  EXPECT_THAT(s.Run(s.pool().DestroyVolume("v")), FailsWith(ErrorCode::kDenied, "read-only"));
  EXPECT_THAT(s.machine().Close(), IsOk());
  EXPECT_EQ(s.WrittenBytes(), written);
  EXPECT_EQ(s.machine().witness(), witness);
}

}  // namespace
}  // namespace raidx
