#include "control/checkup.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/text.h"
#include "control/progress.h"

namespace raidx {
namespace {

// The pool is as safe without these, only slower.
bool IsForSpeedAlone(const JobReport& job) { return job.kind == "recolour" || job.kind == "tune"; }

std::vector<std::string> ProblemsOf(const PoolStatus& status) {
  const PoolReport& pool = status.pool;
  std::vector<std::string> problems;
  if (!pool.halted.empty()) {
    problems.push_back("it is halted: " + pool.halted);
  } else if (pool.health == Health::kFailed) {
    problems.emplace_back("some data cannot be read");
  } else if (pool.health == Health::kDegraded) {
    problems.emplace_back("some data has less redundancy");
  }
  for (const VolumeReport& volume : pool.volumes) {
    if (volume.lost_bytes == 0) continue;
    problems.push_back(
        fmt::format("volume {} has lost {}", volume.name, FormatSize(volume.lost_bytes)));
  }
  const uint64_t snapshots =
      std::ranges::count(pool.snapshots, Health::kFailed, &VolumeReport::health);
  if (snapshots > 0) problems.push_back("data is lost in " + Count(snapshots, "snapshot"));
  for (const MemberReport& member : pool.members) {
    if (member.online) continue;
    problems.push_back(
        fmt::format("member {} {}", Raw(member.id),
                    member.state == MemberState::kFailed ? "has failed" : "is missing"));
  }
  for (const JobReport& job : status.jobs) {
    if (job.blocked.empty() || IsForSpeedAlone(job)) continue;
    problems.push_back(fmt::format("the {} is blocked", TitleOf(job)));
  }
  return problems;
}

}  // namespace

PoolCheckup CheckUp(const PoolListing& listing) {
  PoolCheckup checkup{.name = listing.name, .state = std::string(StateOf(listing))};
  if (listing.status) {
    checkup.problems = ProblemsOf(*listing.status);
  } else if (listing.standby) {
    if (!listing.standby->owner) checkup.problems.push_back(listing.standby->problem);
  } else {
    checkup.problems.push_back(listing.problem);
  }
  return checkup;
}

std::string ToText(std::span<const PoolCheckup> pools) {
  std::string text;
  for (const PoolCheckup& pool : pools) {
    std::string line =
        fmt::format("{}: {} ({})", pool.name, pool.ok() ? "ok" : "NOT OK", pool.state);
    if (!pool.ok()) line += fmt::format(": {}", fmt::join(pool.problems, "; "));
    text += Printable(line) + '\n';
  }
  return text;
}

}  // namespace raidx
