#include "pool/parts.h"
#include "sim/reading.h"

namespace raidx {
namespace {

constexpr uint64_t kStreamBytes = 1920 * kKiB;

Scenario::Options ForStreams(VolumeSpec volume = {.width = 5}, uint64_t cache_bytes = kMiB) {
  volume.name = "v";
  volume.size_bytes = kStreamBytes;
  return {.disks = std::vector<uint64_t>(5, 4 * kMiB),
          .volume = volume,
          .slow_disks = 5,
          .tunables = {.read_cache_bytes = cache_bytes, .read_policy = ReadPolicy::kDirect}};
}

// One request at a time, each checked.
Duration Stream(Scenario& s, ByteRange range = {0, kStreamBytes}) {
  const Duration began = s.machine().loop().Now();
  for (uint64_t offset = range.offset; offset < range.end(); offset += kChunk / 2)
    s.Expect(s.Run(s.volume().Read({offset, kChunk / 2})));
  return s.machine().loop().Now() - began;
}

uint64_t LentBytes(Scenario& s) { return s.pool().parts().core.cache.lent_bytes(); }

TEST(ReadAhead, OneReaderKeepsAllMembersBusyAndNothingIsReadTwice) {
  for (const VolumeSpec& volume : {VolumeSpec{.width = 5}, {.redundancy = Redundancy::kCopy}}) {
    Scenario without(1, ForStreams(volume, 0));
    Scenario with(1, ForStreams(volume));
    without.Fill();
    with.Fill();
    const uint64_t before = ReadBytesOfDisks(with);
    EXPECT_LT(Stream(with), Stream(without) / 3);
    EXPECT_EQ(ReadBytesOfDisks(with) - before, kStreamBytes);
  }
}

TEST(ReadAhead, ADegradedStreamReadsNoMoreThanAHealthyOne) {
  Scenario s(1, ForStreams());
  s.Fill();
  s.pool().parts().core.members[MemberId{2}].Drop("for the test");
  s.Wait(std::chrono::seconds(30));  // New copies of the metadata take reads too.
  constexpr uint64_t kRampBytes = 24 * kChunk;
  Stream(s, {0, kRampBytes});
  const uint64_t before = ReadBytesOfDisks(s);
  Stream(s, {kRampBytes, kStreamBytes - kRampBytes});
  EXPECT_LE(ReadBytesOfDisks(s) - before, kStreamBytes - kRampBytes);
}

TEST(ReadAhead, WhatIsWrittenAfterItWasReadAheadIsReadAnew) {
  for (const bool degraded : {false, true}) {
    Scenario s(1, ForStreams());
    s.Fill();
    if (degraded) s.pool().parts().core.members[MemberId{2}].Drop("for the test");
    Stream(s, {0, 16 * kChunk});
    ASSERT_GT(LentBytes(s), 4 * kChunk);
    for (uint64_t chunk = 17; chunk < 24; chunk += 2) s.Write(chunk * kChunk + kBlock, kBlock);
    s.Sync();
    Stream(s, {16 * kChunk, 16 * kChunk});
    for (const MemberReport& member : s.pool().Report().members)
      EXPECT_EQ(member.checksum_errors, 0);
  }
}

TEST(ReadAhead, ARottenBlockInAStreamIsMendedAndCountedOnce) {
  Scenario s(1, ForStreams());
  s.Fill();
  const Scenario::Place place = s.PlaceOf(40 * kChunk, 1);
  s.disk(place.disk).Rot(place.offset);
  Stream(s);
  const MemberReport member = s.pool().Report().members.at(place.disk);
  EXPECT_EQ(member.checksum_errors, 1);
  EXPECT_EQ(member.mended_blocks, 1);
}

TEST(ReadAhead, AStreamThatSkipsMostIsSoonLeftToItself) {
  Scenario s(1, ForStreams());
  s.Fill();
  Stream(s, {0, 8 * kChunk});
  uint64_t before = 0;
  for (uint64_t chunk = 8; chunk < 100; ++chunk) {
    if (chunk == 60) before = ReadBytesOfDisks(s);
    s.Expect(s.Run(s.volume().Read({chunk * kChunk, kBlock})));
  }
  EXPECT_EQ(ReadBytesOfDisks(s) - before, 40 * kBlock);
}

TEST(ReadAhead, AHungMemberHoldsUpNoHedgedStream) {
  Scenario::Options options = ForStreams();
  options.tunables.read_policy = ReadPolicy::kHedged;
  Scenario s(1, options);
  s.Fill();
  Stream(s, {0, 16 * kChunk});
  s.disk(2).set_fault(SimDisk::Fault::kHangs);
  EXPECT_LT(Stream(s, {16 * kChunk, 32 * kChunk}), options.tunables.member_timeout / 4);
}

TEST(ReadAhead, ItLeavesAQuarterOfTheCacheAndGivesTheRestBack) {
  Scenario s(1, ForStreams({.width = 5}, 8 * kChunk));
  s.Fill();
  for (uint64_t offset = 0; offset < 32 * kChunk; offset += kChunk) {
    Stream(s, {offset, kChunk});
    Stream(s, {kStreamBytes / 2 + offset, kChunk});
    ASSERT_LE(LentBytes(s), 6 * kChunk);
  }
  EXPECT_GT(LentBytes(s), 0);
  s.Wait(std::chrono::seconds(5));
  EXPECT_EQ(LentBytes(s), 0);
}

}  // namespace
}  // namespace raidx
