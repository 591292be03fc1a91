#include "sim/simulation.h"

#include "sim/model.h"
#include "support/matchers.h"
#include "support/sim_disk.h"

namespace raidx {
namespace {

TEST(Simulation, KeepsEveryPromiseThroughAThousandCrashes) {
  SimulationCounts counts;
  ASSERT_THAT(SimulateCrashes(0, 1000, counts), IsOk());
  EXPECT_GT(counts.crashes_in_recovery, 0);
  EXPECT_GT(counts.refused_for_space, 0);
  EXPECT_GT(counts.volume_changes, 0);
  EXPECT_GT(counts.mended_blocks, 0);
  EXPECT_GT(counts.tuning_moves, 0);
  EXPECT_GT(counts.takeovers, 0);
  EXPECT_GT(counts.server_restarts, 0);
  EXPECT_GT(counts.late_packets, 0);
  EXPECT_GT(counts.lives_with_mirrors, 0);
}

TEST(Simulation, SeedReplaysExactly) {
  SimulationCounts first;
  SimulationCounts second;
  for (const uint64_t seed : {7, 8, 9}) {
    ASSERT_THAT(Simulate(seed, first), IsOk());
    ASSERT_THAT(Simulate(seed, second), IsOk());
  }
  EXPECT_EQ(first, second);
}

TEST(Model, AllowsTheFlushedValueAndLaterOnesOnlyAfterACrash) {
  Random random(1);
  Model model(512);
  const ByteRange sector{0, 512};
  std::vector<Buffer> values;
  for (int i = 0; i < 3; ++i) {
    values.push_back(RandomBytes(random, 0, 512));
    model.EndWrite(sector, model.BeginWrite(sector, values.back()), true);
    if (i == 1) model.EndFlush(model.BeginFlush());
  }
  const auto allowed = [&] {
    std::vector<bool> each;
    each.reserve(values.size());
    for (const Buffer& value : values) {
      each.push_back(!model.EndRead(sector, model.BeginRead(), value.bytes()));
    }
    return each;
  };
  EXPECT_THAT(allowed(), testing::ElementsAre(false, false, true));
  model.Crash();
  EXPECT_THAT(allowed(), testing::ElementsAre(false, true, true));
  model.Settle(0, values[1]);
  EXPECT_THAT(allowed(), testing::ElementsAre(false, true, false));
}

}  // namespace
}  // namespace raidx
