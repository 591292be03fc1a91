#include "control/activity.h"

#include <algorithm>

namespace raidx {
namespace {

Traffic TrafficOf(uint64_t requests, uint64_t bytes, Duration time, Duration interval) {
  Traffic traffic{.requests_per_second = requests / Seconds(interval),
                  .bytes_per_second = bytes / Seconds(interval)};
  if (requests > 0) traffic.latency_seconds = Seconds(time) / requests;
  return traffic;
}

bool CountsOnFrom(const MemberReport& old, const MemberReport& now) {
  return old.id == now.id && old.reads <= now.reads && old.writes <= now.writes &&
         old.read_bytes <= now.read_bytes && old.written_bytes <= now.written_bytes &&
         old.read_time <= now.read_time && old.write_time <= now.write_time &&
         old.busy_time <= now.busy_time;
}

MemberActivity ActivityOf(const MemberReport& old, const MemberReport& now, Duration interval) {
  return {.read = TrafficOf(now.reads - old.reads, now.read_bytes - old.read_bytes,
                            now.read_time - old.read_time, interval),
          .write = TrafficOf(now.writes - old.writes, now.written_bytes - old.written_bytes,
                             now.write_time - old.write_time, interval),
          .busy_share = std::min(Seconds(now.busy_time - old.busy_time) / Seconds(interval), 1.0)};
}

}  // namespace

Activity ActivityBetween(const PoolStatus& before, const PoolStatus& after) {
  const bool restarted = after.uptime < before.uptime;
  const Duration interval = restarted ? after.uptime : after.uptime - before.uptime;
  Activity activity{.status = after, .interval = std::max(interval, Duration(1))};
  const MemberReport unused;
  for (const MemberReport& member : after.pool.members) {
    const auto old = std::ranges::find_if(
        before.pool.members, [&](const MemberReport& each) { return CountsOnFrom(each, member); });
    const bool is_new = restarted || old == before.pool.members.end();
    activity.members.push_back(ActivityOf(is_new ? unused : *old, member, activity.interval));
  }
  return activity;
}

}  // namespace raidx
