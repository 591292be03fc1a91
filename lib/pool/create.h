#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/random.h"
#include "catalog/witness.h"
#include "io/loop.h"
#include "layout/geometry.h"
#include "pool/candidate.h"

namespace raidx {

struct PoolSpec {
  std::string name;
  std::optional<uint64_t> chunk_bytes;  // Absent: by the sizes of the members.
  // How many failure domains the journal and metadata outlast, and volumes unless they say
  // otherwise. Absent: 1, or 0 in a single failure domain.
  std::optional<uint32_t> tolerate;
  // Replaces the sizes that would be chosen for these members.
  std::optional<Geometry> geometry;
};

struct CreatedPool {
  Uuid id{};
  Witness witness;
};

std::vector<uint64_t> SizesOf(const std::vector<Candidate>& members);

// Makes a pool of `members`, whose ids are their places in the list, over whatever they held.
// A spec that cannot be met is refused before anything is written.
Task<Result<CreatedPool>> CreatePool(Loop& loop, Random& random, PoolSpec spec,
                                     std::vector<Candidate> members);

}  // namespace raidx
