#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "base/result.h"
#include "plan/trace.h"

namespace raidx {

// Moves the requests of all address spaces into one of `size_bytes`, and says how.
//
// The spaces lie end to end if they fit. Otherwise only the regions that are touched are kept, in
// their order, so that neighbours stay neighbours and no request is cut. Regions are 1 MiB, or the
// largest power of two down to 4 KiB with which the trace fits.
Result<std::string> FitTrace(std::span<TraceRequest> requests, uint64_t size_bytes);

}  // namespace raidx
