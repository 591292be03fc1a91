#pragma once

#include <vector>

#include "pool/core.h"
#include "pool/report.h"

namespace raidx {

// Both only look at what is in memory.

// `wanted_copies` is how many the journal and metadata should have.
PoolReport Survey(const Core& core, uint32_t wanted_copies);

// A SQLite database with the tables members, volumes, bundles and chunks.
Result<std::vector<uint8_t>> ExportTables(const Core& core);

}  // namespace raidx
