#pragma once

#include "pool/core.h"

namespace raidx {

// Brings a pool back to where its journal ends. It can crash, and lose members, at any point:
//   1. What the journal holds on any copy is made durable on all.
//   2. A new epoch's root seals the past: it says exactly where each ring ends.
//   3. Updates since the checkpoint are applied again, and written home.
//   4. Logged writes that no update covers go back into the write buffer.
// The caller takes a checkpoint before it appends anything. With `force`, a damaged journal is cut
// off where the damage begins.
//
// Returns whether it dropped a logged write whose chunk had no place. The caller must then empty
// the ring before the chunk can get one, or the next recovery would find that write good.
Task<Result<bool>> Recover(Core& core, bool force);

}  // namespace raidx
