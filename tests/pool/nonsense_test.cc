// Metadata whose checksums are right and whose contents break a rule, as the fuzzers make it.

#include "pool/parts.h"
#include "sim/scenario.h"

namespace raidx {
namespace {

constexpr VolumeId kOnlyVolume{1};

Write TrimOf(uint64_t sequence, ByteRange range) { return {sequence, WriteKind::kTrim, range}; }

TEST(Nonsense, RootThatBreaksARuleIsPassedOver) {
  const std::vector<std::function<void(Root&)>> changes = {
      [](Root& root) { root.geometry.dirty_pages = 0; },
      [](Root& root) { root.geometry.ring_bytes = kBlockBytes; },
      [](Root& root) { root.geometry.notes_bytes = UINT64_MAX; },
      [](Root& root) { root.tolerate = 200; },
      [](Root& root) { root.last_sequence = UINT64_MAX; },
      [](Root& root) { root.epoch.counter = UINT64_MAX; },
      [](Root& root) { root.members[1].size_bytes = uint64_t{1} << 62; },
      [](Root& root) { root.members[1].size_bytes += 1; },
      [](Root& root) { root.system.store[0].chunks = UINT32_MAX; },
      [](Root& root) { root.writes.tail += 1; },
      [](Root& root) { root.updates.epochs.push_back({1, UINT64_MAX}); },
  };
  Scenario s;
  s.Stop();
  const std::shared_ptr<Device> disk = s.disk(0).Connect();
  const Label label = s.Run(ReadLabel(*disk)).value();
  const Root sound = s.Run(ReadBestRoot(*disk, label)).value();
  for (size_t i = 0; i < changes.size(); ++i) {
    Root root = sound;
    ++root.generation;
    changes[i](root);
    ASSERT_THAT(s.Run(WriteRoot(*disk, label.size_bytes, root, EncodeRoot(root))), IsOk());
    EXPECT_EQ(s.Run(ReadBestRoot(*disk, label))->generation, sound.generation) << i;
  }
}

TEST(Nonsense, LoggedWriteThatBreaksARuleStopsRecovery) {
  const std::vector<std::vector<Write>> cases = {
      {TrimOf(1'000'000, {0, kBlock}), TrimOf(1'000'000, {kBundle, kBlock})},
      {TrimOf(1'000'000, {0, 2 * kChunk})},
      {TrimOf(0, {0, kBlock})},
      {TrimOf(UINT64_MAX, {0, kBlock})},
  };
  for (const std::vector<Write>& writes : cases) {
    Scenario s;
    s.Write(0, 2 * kBundle);
    s.Sync();
    Ring& ring = s.pool().parts().core.writes;
    ring.Append(EncodeRecord(LoggedWrites{kOnlyVolume, writes}));
    ASSERT_THAT(s.Run(ring.Commit()), IsOk());
    s.Crash();
    EXPECT_THAT(s.machine().Open(), FailsWith(ErrorCode::kCorrupt, "makes no sense"));
  }
}

TEST(Nonsense, TablesTakeNothingThatBreaksARule) {
  Scenario s;
  s.Write(0, kBundle);
  s.Sync();
  Tables& tables = s.pool().parts().core.tables;
  const Bundle bundle = *tables.Find(BundleKey{kOnlyVolume, 0});

  BundleUpdate update{{kOnlyVolume, 0}, bundle.shape, bundle.chunks};
  update.stranded = {TrimOf(1, {0, 1})};
  EXPECT_TRUE(tables.Admits(update));
  update.stranded = {TrimOf(1, {kBundle, 1})};
  EXPECT_FALSE(tables.Admits(update));
  Encoder stranded;
  stranded(1U, kOnlyVolume, WriteKind::kTrim, ByteRange{kBundle, 1}, 0U);
  EXPECT_FALSE(tables.LoadNote("stranded", stranded.bytes()));
  Encoder lost;
  lost(1U, kOnlyVolume, ByteRange{kBlock, UINT64_MAX});
  EXPECT_FALSE(tables.LoadNote("lost", lost.bytes()));

  const BundleUpdate first{{kOnlyVolume, 0}, {.k = 1}, {bundle.chunks[0]}};
  const BundleUpdate twin{{kOnlyVolume, kChunk}, {.k = 1}, {bundle.chunks[0]}};
  EXPECT_TRUE(tables.Admits(Reshaped{kOnlyVolume, {0, kBundle}, {first}}));
  EXPECT_FALSE(tables.Admits(Reshaped{kOnlyVolume, {0, kBundle}, {first, twin}}));
  EXPECT_FALSE(tables.Admits(Reshaped{kOnlyVolume, {0, uint64_t{1} << 61}, {first}}));

  const VolumeEntry plain{.id = VolumeId{9}, .name = "w", .size_bytes = kChunk, .zones = {{1, 1}}};
  VolumeEntry entry = plain;
  entry.zones = {{uint64_t{1} << 60, 3}};
  EXPECT_FALSE(tables.LoadVolume(entry));
  entry.zones = {{1, 200}};
  EXPECT_FALSE(tables.LoadVolume(entry));
  entry = plain;
  entry.scheme.tolerate = 200;
  EXPECT_FALSE(tables.LoadVolume(entry));
  entry = plain;
  entry.size_bytes = UINT64_MAX;
  EXPECT_FALSE(tables.LoadVolume(entry));
}

}  // namespace
}  // namespace raidx
