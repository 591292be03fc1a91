#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "control/standby.h"
#include "pool/report.h"
#include "upkeep/upkeep.h"

namespace raidx {

// What a running daemon says of its pool.
struct PoolStatus {
  PoolReport pool;
  std::string nbd_socket;
  std::string tcp_address;      // Empty unless it listens.
  std::string metrics_address;  // The same.
  std::vector<JobReport> jobs;
  Duration uptime{};  // For how long the counters have run.
  bool tuner_on = false;
  TunerReport tuner;
};

// The part of that which is cheap enough to ask for often.
struct JobList {
  bool idle = false;  // No job can make progress.
  std::vector<JobReport> jobs;
};

// MemberReport::service_time of each member, which is not part of the status on the wire.
using ServiceTimes = std::map<MemberId, Histogram>;

// One pool among all on this host.
struct PoolListing {
  std::string name;
  std::optional<PoolStatus> status;
  std::optional<Standby> standby;
  bool stopped = false;
  std::string problem;  // Why there is neither.
  std::string start_command;
};

inline constexpr std::array<std::string_view, 3> kHealthNames = {"healthy", "degraded", "failed"};

inline std::string_view NameOf(Health health) { return kHealthNames[std::to_underlying(health)]; }

// A state that this build does not know is never taken for good news.
inline Health HealthNamed(std::string_view name) {
  const auto* found = std::ranges::find(kHealthNames, name);
  if (found == kHealthNames.end()) return Health::kFailed;
  return static_cast<Health>(found - kHealthNames.begin());
}

inline std::string_view StateOf(const PoolListing& listing) {
  if (listing.status) return NameOf(listing.status->pool.health);
  if (listing.standby) return listing.standby->state();
  return listing.stopped ? "stopped" : "unknown";
}

inline constexpr std::array<std::string_view, 4> kMemberStateNames = {"online", "missing", "failed",
                                                                      "draining"};

inline std::string_view NameOf(MemberState state) {
  return kMemberStateNames[std::to_underlying(state)];
}

inline std::string_view RoleOf(const MemberReport& member) {
  return member.journal_only ? "journal" : "data";
}

inline constexpr std::array<std::string_view, 3> kRailRoleNames = {"none", "reader", "writer"};

inline std::string_view NameOf(RailRole role) { return kRailRoleNames[std::to_underlying(role)]; }

inline constexpr std::array<std::string_view, 3> kRailsStateNames = {"off", "running", "yielding"};

inline std::string_view NameOf(RailsReport::State state) {
  return kRailsStateNames[std::to_underlying(state)];
}

inline Status CheckWritable(const PoolReport& pool) {
  if (!pool.read_only) return Ok();
  return Fail(ErrorCode::kDenied, "pool '{}' is read-only; restart raidxd without --read-only",
              pool.name);
}

}  // namespace raidx
