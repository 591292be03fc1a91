#pragma once

#include "sim/simulation.h"

namespace raidx {

// Makes up a pool on chunk servers, and its life: servers restart, the network loses, repeats and
// holds back packets, and heads crash, are cut off, or are replaced while they run.
Status SimulateCluster(uint64_t seed, SimulationCounts& counts, bool verbose);

}  // namespace raidx
