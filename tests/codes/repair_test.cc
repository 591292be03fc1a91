#include <gmock/gmock.h>

#include "codes/repair_planner.h"
#include "stripes.h"

namespace raidx {
namespace {

constexpr uint64_t kBlocksInChunk = 256;
constexpr ChunkCost kHdd{.start = 8000, .per_block = 23, .per_skipped_block = 23, .seek = 8000};

// Plans the repair of a whole chunk, carries it out, and says how many chunks' worth it read.
double ChunksRead(Shape shape, uint32_t lost, std::optional<uint32_t> updated = {},
                  ChunkCost cost = {}) {
  Random random(lost);
  Code& code = Code::Of(shape);
  Stripe cells = Encoded(code, random);
  if (updated) {
    Stripe before = cells;
    const Stripe other = Encoded(code, random);
    CellsOf(code, *updated).ForEach([&](Cell cell) {
      cells.push_back(before[cell] = other[cell]);
    });
    Apply(*Code::Of(shape.Flipped()).Encoder(First(code.data_cells())), Stripe(before), before);
    cells.insert(cells.end(), before.begin() + code.data_cells(), before.end());
  }
  const Grid grid(code.rows(), kBlocksInChunk);
  const RepairQuestion question{
      .lost = CellsOf(code, lost),
      .readable = First(cells.size()) - CellsOf(code, lost) -
                  (lost == updated ? CellsOf(code, shape.width()) : CellSet()) -
                  (updated && lost >= shape.k ? CellsOf(code, lost + 1 + shape.m) : CellSet()),
      .updated = updated,
      .stripes = grid.stripes(),
      .costs = std::vector(cells.size() / code.rows(), cost)};
  const RepairPlan plan = PlanRepairReads(code, grid, question);
  const Code::RecipePtr recipe =
      code.Repairer(plan.method, question.lost, question.readable - plan.spared);
  Stripe repaired = cells;
  question.lost.ForEach([&](Cell cell) { repaired[cell] = {}; });
  Apply(*recipe, Stripe(repaired), repaired);
  EXPECT_TRUE(repaired == cells) << "lost " << lost;
  return static_cast<double>(recipe->sources().count()) / code.rows();
}

TEST(Codes, EveryShapeOfZigzagAndSsdDecodesEveryLossWithinItsTolerance) {
  Random random(1);
  for (const CodeKind kind : {CodeKind::kZigzag, CodeKind::kSsd, CodeKind::kSsdFlipped}) {
    for (uint8_t width = 3; width <= 32; ++width) {
      for (const uint8_t m : {1, 2}) {
        const Shape shape{kind, static_cast<uint8_t>(width - m), m};
        if (!shape.IsValid()) continue;
        Code code(MatrixOf(shape));
        const Stripe whole = Encoded(code, random);
        for (uint32_t a = 0; a < width; ++a) {
          for (uint32_t b = 0; b <= a; ++b) {
            ASSERT_EQ(Decodes(code, whole, CellsOf(code, a) | CellsOf(code, b)), a == b || m == 2)
                << std::to_underlying(kind) + 0 << ": " << +shape.k << "+" << +m << " " << a << " "
                << b;
          }
        }
      }
    }
  }
}

TEST(Codes, MatricesArePinnedBecauseTheyAreOnDisk) {
  EXPECT_THAT(MatrixOf({CodeKind::kSsdFlipped, 5, 1}).parities,
              testing::ElementsAre(Sum{{0, 1}, {1, 1}, {2, 0xd6}, {3, 0xd6}, {4, 0xd6}}));
  const Matrix zigzag = MatrixOf({CodeKind::kZigzag, 3, 2});
  EXPECT_EQ(zigzag.parities[1], (Sum{{1, 1}, {5, 1}, {9, 1}}));
  EXPECT_EQ(zigzag.parities[4 + 1], (Sum{{1, 1}, {4, 2}, {11, 4}}));
  EXPECT_EQ(MatrixOf({CodeKind::kSsd, 3, 2}).parities, zigzag.parities);
  const Grid grid(4, 1024);
  EXPECT_EQ(grid.BlockOf(65, 2), 256 + 2 * 64 + 1);
  EXPECT_EQ(grid.StripeOf(385), 65);
  EXPECT_EQ(grid.RowOf(385), 2);
}

TEST(RepairPlanner, ZigzagReadsHalfOfEachChunkForDataAndAllDataForParity) {
  for (uint8_t k = 2; k <= kMostZigzagDataChunks; ++k) {
    for (uint32_t lost = 0; lost < k + 2U; ++lost)
      EXPECT_EQ(ChunksRead({CodeKind::kZigzag, k, 2}, lost), lost < k ? (k + 1) / 2.0 : k);
  }
}

TEST(RepairPlanner, SsdCodeMeetsCorollaryTwo) {
  for (const uint8_t n : {9, 13, 31}) {
    for (const CodeKind kind : {CodeKind::kSsd, CodeKind::kSsdFlipped}) {
      for (const uint32_t updated : {0, n - 2}) {
        double chunks = 0;
        for (uint32_t lost = 0; lost < n; ++lost)
          chunks += ChunksRead({kind, static_cast<uint8_t>(n - 1), 1}, lost, updated);
        EXPECT_DOUBLE_EQ(chunks / n / (n - 1), 0.5 + (7.0 * n - 11) / (2 * n * (n - 1))) << +n;
      }
    }
  }
}

TEST(RepairPlanner, SsdCodeWithTwoParitiesStaysWithinTheoremThree) {
  for (uint8_t k = 2; k <= kMostZigzagDataChunks; ++k) {
    for (const CodeKind kind : {CodeKind::kSsd, CodeKind::kSsdFlipped}) {
      for (uint32_t lost = 1; lost < k; ++lost)
        EXPECT_LE(ChunksRead({kind, k, 2}, lost, 0), (k + 2) / 4.0 + 3) << +k << " " << lost;
    }
  }
  // A lost parity takes all the data, which is more than Corollary 4 assumes; lost data takes less.
  double chunks = 0;
  for (uint32_t lost = 0; lost < 10; ++lost) chunks += ChunksRead({CodeKind::kSsd, 8, 2}, lost, 0);
  EXPECT_EQ(chunks, 4.5 + 3 * 4 + 4 * 4.5 + 2 * 8);
}

TEST(RepairPlanner, HddReadsWholeChunksUnlessTheHalvesAreLong) {
  EXPECT_EQ(ChunksRead({CodeKind::kZigzag, 8, 2}, 1, {}, kHdd), 8);
  EXPECT_EQ(ChunksRead({CodeKind::kZigzag, 8, 2}, 7, {}, kHdd), 4.5);
  ChunkCost on_slow_link = kHdd;
  on_slow_link.per_block = 400;
  EXPECT_EQ(ChunksRead({CodeKind::kZigzag, 8, 2}, 1, {}, on_slow_link), 4.5);
}

TEST(RepairPlanner, DearestMemberIsSparedIfTheCodeCanDoWithoutIt) {
  Code& code = Code::Of({.k = 4, .m = 2});
  RepairQuestion question{
      .lost = Only(0), .readable = CellSet(0b111110), .costs = {6, ChunkCost()}};
  EXPECT_TRUE(PlanRepairReads(code, Grid(1, 1), question).spared.none());
  question.costs[2] = kHdd;
  EXPECT_EQ(PlanRepairReads(code, Grid(1, 1), question).spared, Only(2));
  question.readable.set(5, false);
  EXPECT_TRUE(PlanRepairReads(code, Grid(1, 1), question).spared.none());
}

}  // namespace
}  // namespace raidx
