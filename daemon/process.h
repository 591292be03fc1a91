#pragma once

#include "control/command_line.h"

namespace raidx {

// Fits the process for serving block devices. What the kernel denies is logged, and done without.
// Call it before any thread starts.
void PrepareProcess();

// Logs a failure, and ends the process. Requests to hung disks may never end, so nothing is
// destroyed or waited for.
[[noreturn]] void Leave(const Status& status, int failure = kExitFailed);

}  // namespace raidx
