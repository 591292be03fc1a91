#include "member/schedule.h"

#include <algorithm>
#include <utility>

namespace raidx {
namespace {

using std::chrono::milliseconds;

constexpr std::array<uint32_t, kIoClasses> kDepth = {128, 32, 32, 32};

// How long a client gives way to urgent repair, and how often postponed work gets a turn anyway.
constexpr Duration kClientPatience = milliseconds(200);
constexpr Duration kPostponedTurn = milliseconds(100);
// A client that has just been answered is likely to ask again.
constexpr Duration kClientPause = milliseconds(5);
// Until clients have stayed away this long, postponed work goes one request at a time, since a
// request that has started cannot be overtaken.
constexpr Duration kClientsGone = milliseconds(250);

}  // namespace

std::optional<Duration> Schedule::StartTime(IoClass io_class, Duration since, Duration now) const {
  if (InFlight(io_class) >= kDepth[std::to_underlying(io_class)]) return {};
  if (io_class == IoClass::kClient && InFlight(IoClass::kUrgentRepair) > 0) {
    return since + kClientPatience;
  }
  if (io_class != IoClass::kPostponed || hurried_) return now;
  const bool clients = InFlight(IoClass::kClient) > 0;
  if (InFlight(io_class) > 0)
    return clients ? std::nullopt : std::optional(last_client_ + kClientsGone);
  const Duration turn = last_postponed_ + kPostponedTurn;
  return clients ? turn : std::min(turn, last_client_ + kClientPause);
}

bool Schedule::HasClients(Duration now) const {
  return InFlight(IoClass::kClient) > 0 || now < last_client_ + kClientsGone;
}

void Schedule::Started(IoClass io_class, Duration now) {
  ++in_flight_[std::to_underlying(io_class)];
  if (io_class == IoClass::kPostponed) last_postponed_ = now;
}

void Schedule::Ended(IoClass io_class, Duration now) {
  --in_flight_[std::to_underlying(io_class)];
  if (io_class == IoClass::kClient) last_client_ = now;
}

}  // namespace raidx
