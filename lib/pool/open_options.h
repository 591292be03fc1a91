#pragma once

#include <optional>
#include <vector>

#include "base/random.h"
#include "catalog/witness.h"
#include "pool/candidate.h"
#include "pool/tunables.h"

namespace raidx {

struct OpenOptions {
  Uuid pool_id{};
  // In any order. One that is no member of this pool is logged, left untouched and let go.
  std::vector<Candidate> candidates;
  std::optional<Witness> witness;
  Tunables tunables;
  bool force = false;      // Open although the members might be stale, or the journal is damaged.
  bool read_only = false;  // Write nothing, not even the witness.
  // For a head that opens the pool again after losing its members: the fence that it held. If
  // another has claimed one since, the opening fails with kFenced and takes nothing back.
  std::optional<Fence> resume;
};

}  // namespace raidx
