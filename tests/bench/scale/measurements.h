#pragma once

#include "hollow_pool.h"

namespace raidx {

// Each opens a pool that HollowPool::CreateFull() has left, and prints what it measures.

// A table for docs/snapshots.md.
Task<Status> MeasureSnapshotPauses(Loop& loop, const Media& media, Uuid id);

// JSON for tools/bench: the time to open, the memory, and how long clients wait.
Task<Status> MeasureGrowth(Loop& loop, const Media& media, Uuid id);

}  // namespace raidx
