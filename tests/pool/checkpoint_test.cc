#include "pool/parts.h"
#include "sim/scenario.h"

namespace raidx {
namespace {

constexpr uint64_t kSmallBundles = 700;

Scenario::Options ManyBundles() {
  return {.disks = std::vector<uint64_t>(3, 32 * kMiB),
          .geometry = ChooseGeometry(std::vector<uint64_t>(3, 32 * kMiB), kBlock),
          .volume = {.name = "v", .size_bytes = kSmallBundles * 2 * kBlock, .thin = true}};
}

TEST(Checkpoint, AnOverwriteInPlaceChangesNoRowOfTheCatalog) {
  Scenario s;
  s.Fill();
  s.Write(kBlock, kBlock);
  Core& core = s.pool().parts().core;
  s.Expect(s.Run(s.pool().parts().destager.Drain(core.buffer.last_sequence())));
  EXPECT_EQ(core.tables.changed_bundles(), 0);
  s.Write(0, kChunk);
  s.Expect(s.Run(s.pool().parts().destager.Drain(core.buffer.last_sequence())));
  EXPECT_EQ(core.tables.changed_bundles(), 1);
}

TEST(Checkpoint, APoolThatHaltsInOneStillReadsWhatItWasAboutToSave) {
  Scenario s(1, {.tunables = {.read_cache_bytes = 0, .checksum_cache_bytes = 0}});
  PoolParts& parts = s.pool().parts();
  s.Write(0, kBundle);
  s.Expect(s.Run(parts.destager.Drain(parts.core.buffer.last_sequence())));
  s.Write(kBundle, kBlock);  // Its claim leaves the update ring something to commit.

  TaskGroup checkpoint(s.machine().loop());
  checkpoint.Spawn(parts.checkpointer.Run());
  while (parts.core.checksums.dirty_pages() > 0) s.Wait(std::chrono::microseconds(1));
  s.pool().Halt(Error(ErrorCode::kIo, "for the test"));
  s.Run(checkpoint.Join());
  ASSERT_FALSE(checkpoint.status());
  EXPECT_THAT(s.Run(s.volume().Read({0, kBundle})), IsOk());
}

TEST(Checkpoint, ARowThatChangesAfterItsSliceIsSavedAgain) {
  Scenario s(1, ManyBundles());
  for (uint64_t bundle = 0; bundle < kSmallBundles; ++bundle) s.Write(bundle * 2 * kBlock, kBlock);
  PoolParts& parts = s.pool().parts();
  ASSERT_EQ(parts.core.tables.changed_bundles(), kSmallBundles);

  TaskGroup checkpoint(s.machine().loop());
  checkpoint.Spawn(parts.checkpointer.Run());
  const size_t unsaved = parts.core.tables.changed_bundles();
  EXPECT_THAT(unsaved, testing::AllOf(testing::Gt(0), testing::Lt(kSmallBundles)));
  checkpoint.Spawn(s.volume().Write({kBlock, kBlock}));  // It places another chunk of the first.
  EXPECT_EQ(parts.core.tables.changed_bundles(), unsaved + 1);
  s.Run(checkpoint.Join());
  s.Expect(checkpoint.status());
  s.Flush();
  s.Crash();
  s.ReopenAndAudit();
}

}  // namespace
}  // namespace raidx
