#pragma once

// What a set of disks would hold, before they are bought.

#include <cstdint>
#include <optional>
#include <vector>

#include "base/result.h"
#include "base/units.h"
#include "layout/capacity.h"
#include "layout/volume_spec.h"

namespace raidx {

// Each member is its own failure domain. What is absent does not narrow the choice of schemes.
struct CapacityQuestion {
  std::vector<uint64_t> member_bytes;
  uint64_t chunk_bytes = kMiB;
  std::optional<Redundancy> redundancy;
  std::optional<uint32_t> tolerate;
  std::optional<uint32_t> width;
};

struct SchemeCapacity {
  Scheme scheme;
  // These three are of the bare layout, in which every chunk of every member is for bundles.
  std::vector<Zone> zones;
  uint64_t bundles = 0;
  uint64_t limit_bytes = 0;
  // The largest volume of a real pool. Absent where the members cannot make one.
  std::optional<uint64_t> offered_bytes;
};

struct CapacityPlan {
  uint64_t members = 0;
  uint64_t raw_bytes = 0;
  uint64_t chunk_bytes = 0;
  std::vector<SchemeCapacity> schemes;
};

// Covers every usual scheme that agrees with the question. If none does, it says why.
Result<CapacityPlan> PlanCapacity(const CapacityQuestion& question);

}  // namespace raidx
