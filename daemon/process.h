#pragma once

namespace raidx {

// Fits the process for serving block devices. What the kernel denies is logged, and done without.
// Call it before any thread starts.
void PrepareProcess();

}  // namespace raidx
