#pragma once

#include <vector>

#include "pool/core.h"
#include "pool/report.h"

namespace raidx {

// What a layer's own bundles lack.
struct Weakness {
  uint32_t losses_left = kMaxTolerate;
  bool degraded = false;
  RangeSet lost;
  uint64_t unlisted_bytes = 0;  // Lost too.
};

// Finding those takes a walk over all bundles, while clients wait. So in a large pool they are kept
// for a while, or until its members or volumes change.
struct KnownWeaknesses {
  std::map<VolumeId, Weakness> layers;
  uint64_t changes = 0;
  Duration until{};
};

// Both only look at what is in memory.

// `wanted_copies` is how many the journal and metadata should have.
PoolReport Survey(const Core& core, uint32_t wanted_copies, KnownWeaknesses& known);

// A SQLite database with the tables members, volumes, bundles and chunks.
Result<std::vector<uint8_t>> ExportTables(const Core& core);

}  // namespace raidx
