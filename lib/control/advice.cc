#include "control/advice.h"

#include <algorithm>

#include "base/text.h"
#include "base/units.h"

namespace raidx {
namespace {

using Steps = std::vector<std::string>;

void AdviseOnMissingMembers(const PoolReport& pool, Steps* steps) {
  for (const MemberReport& member : pool.members) {
    if (member.online) continue;
    const std::string why = member.absence.empty() ? "" : fmt::format(" ({})", member.absence);
    steps->push_back(fmt::format("Member {} is missing{}. Reattach it and restart raidxd.",
                                 Raw(member.id), why));
  }
  if (!std::ranges::all_of(pool.members, &MemberReport::online)) {
    steps->push_back(fmt::format(
        "If a member comes back under another name, run 'raidxctl import {} MEMBER' while raidxd "
        "is stopped.",
        pool.name));
  }
}

void AdviseOnVolumes(const PoolReport& pool, Steps* steps) {
  for (const VolumeReport& volume : pool.volumes) {
    if (volume.health == Health::kFailed) {
      steps->push_back(fmt::format(
          "Parts of volume {} cannot be read. Keep every missing member as it is: they may hold "
          "the only copy.",
          volume.name));
    } else if (volume.health == Health::kDegraded && volume.losses_left == 0) {
      steps->push_back(fmt::format(
          "Volume {} would not outlast another loss. Bring its backup up to date.", volume.name));
    }
  }
  if (pool.tolerate > 0 && pool.metadata_losses_left == 0) {
    steps->emplace_back(
        "The journal and metadata have one copy left, and every volume depends on them.");
  }
}

void AdviseOnOnlineMembers(const PoolReport& pool, Steps* steps) {
  for (const MemberReport& member : pool.members) {
    if (!member.online) continue;
    if (member.stale_bytes > 0) {
      steps->push_back(fmt::format(
          "Member {} missed writes to {} of chunks. Those are not read, and give no redundancy "
          "while they are out of date.",
          Raw(member.id), FormatSize(member.stale_bytes)));
    }
    if (const uint64_t errors = member.io_errors + member.checksum_errors; errors > 0) {
      steps->push_back(fmt::format("Member {} has had {}. Check its cable and its SMART data.",
                                   Raw(member.id), Count(errors, "error")));
    }
  }
}

void AdviseOnSpace(const PoolReport& pool, Steps* steps) {
  if (pool.volumes.empty()) {
    steps->push_back(fmt::format(
        "Make a volume, as with 'raidxctl volume create {}/data --size max'.", pool.name));
  }
  uint64_t size_bytes = 0;
  for (const MemberReport& member : pool.members) size_bytes += member.size_bytes;
  const bool may_grow = std::ranges::any_of(pool.volumes, [](const VolumeReport& volume) {
    return volume.thin && volume.used_bytes < volume.size_bytes;
  });
  if (may_grow && pool.free_bytes < size_bytes / 20) {
    steps->emplace_back(
        "The pool is nearly full, so writes to thin volumes may soon fail. Trim them, or shrink "
        "or destroy a volume.");
  }
}

}  // namespace

std::vector<std::string> Advise(const PoolReport& pool) {
  Steps steps;
  if (!pool.halted.empty()) {
    steps.emplace_back("The pool takes no more writes. Remove the cause, and restart raidxd.");
  }
  AdviseOnMissingMembers(pool, &steps);
  AdviseOnVolumes(pool, &steps);
  AdviseOnOnlineMembers(pool, &steps);
  if (pool.read_only) {
    steps.emplace_back("The pool is read-only. To write, restart raidxd without --read-only.");
  } else if (pool.halted.empty()) {
    AdviseOnSpace(pool, &steps);
  }
  if (steps.empty() && pool.health != Health::kHealthy) {
    steps.emplace_back("See raidxd's log for the cause, and bring your backups up to date.");
  }
  return steps;
}

}  // namespace raidx
