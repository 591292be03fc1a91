#pragma once

#include "upkeep/tune_snapshot.h"

namespace raidx {

struct TunePlan {
  std::vector<Deal> deals;  // The best first. A bundle is in at most one.
  bool sheds = false;       // Some take load off a fast member that is the bottleneck.
};

// What is worth moving now. Asked again after those moves, with the same heat and load, it soon
// finds nothing more.
TunePlan PlanTuning(const TuneSnapshot& snapshot);

}  // namespace raidx
