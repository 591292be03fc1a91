#pragma once

// Whom to ask for a block: the rules that a race and read-ahead share.

#include <optional>

#include "pool/core.h"

namespace raidx {

// Whether a chunk is on a member that is there, and has missed no write.
inline bool IsCurrent(const Core& core, const ChunkRef& chunk) {
  return chunk.placed() && !chunk.stale && core.members[chunk.member].online();
}

// Whether reads should spare a member if they can: it is writing on rails, or it lags.
bool IsShunned(const Core& core, MemberId id);

// Whether a missing block is best decoded from those with its number in the other chunks. For
// other bundles the repair planner knows cheaper ways.
inline bool DecodesByBlock(const Volume& layer, const LookupTable::Entry& entry) {
  return entry.second.shape.rows() == 1 && layer.RemnantsOf(entry.first) == nullptr;
}

// The position of the copy that will answer first, but for those with a bit in `asked`. A stream
// stays on an HDD rather than make another seek, however long the queue that it has made there.
std::optional<uint32_t> ChooseCopy(const Core& core, const Bundle& bundle, uint32_t first_block,
                                   uint32_t blocks, uint32_t asked = 0);

}  // namespace raidx
