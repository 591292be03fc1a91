#include "codes/repair_planner.h"

#include <algorithm>
#include <functional>

namespace raidx {
namespace {

// The plain way is XOR, so another must be clearly cheaper.
constexpr double kLeastAdvantage = 0.95;

std::vector<double> CostsOf(const CellSet& reads, uint32_t rows, const Grid& grid,
                            const RepairQuestion& question) {
  const uint32_t blocks = std::min(question.stripes, grid.row_blocks());
  std::vector<double> costs(question.costs.size());
  std::optional<Cell> last;
  reads.ForEach([&](Cell cell) {
    const ChunkCost& cost = question.costs[cell / rows];
    const bool first = !last || *last / rows != cell / rows;
    const uint32_t gap = first ? 0 : (cell - *last) * grid.row_blocks() - blocks;
    costs[cell / rows] += (first ? cost.start : std::min(gap * cost.per_skipped_block, cost.seek)) +
                          blocks * cost.per_block;
    last = cell;
  });
  return costs;
}

// The dearest chunks, as many as the code can do without beside those that are lost.
CellSet DearestChunks(Code& code, const Grid& grid, const RepairQuestion& question) {
  const uint32_t rows = code.rows();
  const std::vector<double> costs =
      CostsOf(question.readable - question.free, rows, grid, question);
  const CellSet available = question.readable | question.free;
  std::vector<std::pair<double, uint32_t>> order;
  for (uint32_t position = 0; position < code.cells() / rows; ++position) {
    if ((CellSet::Range(position * rows, (position + 1) * rows) - available).none())
      order.emplace_back(costs[position], position);
  }
  std::ranges::sort(order, std::greater());
  CellSet dearest;
  for (size_t i = 0; i + code.data_cells() / rows < order.size(); ++i)
    dearest |= CellSet::Range(order[i].second * rows, (order[i].second + 1) * rows);
  return dearest - question.free;
}

}  // namespace

RepairPlan PlanRepairReads(Code& code, const Grid& grid, const RepairQuestion& question) {
  std::vector<RepairPlan> plans(1);
  if (CellSet dearest = DearestChunks(code, grid, question); dearest.any())
    plans.push_back({{}, std::move(dearest)});
  std::optional<uint32_t> lost;
  question.lost.ForEach([&](Cell cell) { lost = lost.value_or(cell / code.rows()); });
  if (lost && *lost < code.data_cells() / code.rows()) {
    if (!code.matrix().shortcuts.empty()) plans.push_back({{lost}});
    if (question.updated && question.updated != lost) plans.push_back({{lost, question.updated}});
  }

  size_t best = 0;
  std::optional<double> least;
  for (size_t i = 0; plans.size() > 1 && i < plans.size(); ++i) {
    const Code::RecipePtr recipe = code.Repairer(
        plans[i].method, question.lost, (question.readable - plans[i].spared) | question.free);
    if (recipe->targets() != question.lost) continue;
    double cost = 0;
    for (const double part :
         CostsOf(recipe->sources() - question.free, code.rows(), grid, question))
      cost += part;
    if (least && cost >= *least) continue;
    best = i;
    least = i == 0 ? cost * kLeastAdvantage : cost;
  }
  return plans[best];
}

}  // namespace raidx
