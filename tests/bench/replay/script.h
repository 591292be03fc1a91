#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "plan/trace.h"
#include "target.h"

namespace raidx {

// The requests to replay. They are all in memory, so that reading them is not part of the time.
struct Script {
  std::vector<TraceRequest> requests;
  std::vector<std::string> notes;  // How they differ from the trace.
  bool times_rounded = false;
};

// The first `count` requests of a trace, or all.
Result<Script> LoadScript(const std::string& path, std::optional<uint32_t> count);

// Lays the requests out in the target, and aligns, cuts or drops those that it would refuse.
// The layout is that of all the requests, also where only the reads are kept.
Status AdaptScript(Script& script, const Target::Limits& limits, bool reads_only);

}  // namespace raidx
