#pragma once

#include "codes/code.h"
#include "codes/grid.h"

namespace raidx {

// What reading from a chunk costs, in any one unit.
struct ChunkCost {
  double start = 0;  // For reading any of it.
  double per_block = 1;
  // An HDD passes over a gap no faster than it turns, or else seeks.
  double per_skipped_block = 0;
  double seek = 0;
};

// The same cells of some neighbouring stripes are wanted.
struct RepairQuestion {
  CellSet lost;
  CellSet free;                     // They are zeros, or are read anyway.
  CellSet readable;                 // Remnants' cells too.
  std::optional<uint32_t> updated;  // If there are remnants: whose.
  uint32_t stripes = 1;
  std::vector<ChunkCost> costs;  // By position, and then for the remnants.
};

struct RepairPlan {
  RepairMethod method;
  CellSet spared;  // Readable cells that it does without.
};

// The cheapest way to get all the lost cells. If there is none, the one that gets the most.
RepairPlan PlanRepairReads(Code& code, const Grid& grid, const RepairQuestion& question);

}  // namespace raidx
