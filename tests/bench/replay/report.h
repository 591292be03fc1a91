#pragma once

#include <span>
#include <string>

#include "player.h"

namespace raidx {

// `notes` say how the trace was adapted to the target. They are plain ASCII without quotes.
std::string ReportAsText(const Played& played, std::span<const std::string> notes);
std::string ReportAsJson(const Played& played, std::span<const std::string> notes);

// As fio's iolog of version 3, on one file named "target".
std::string AsFioLog(std::span<const TraceRequest> requests);

}  // namespace raidx
