#include "upkeep/repair_jobs.h"

#include "pool/redundancy.h"
#include "upkeep/planner.h"

namespace raidx {
namespace {

std::string ListMembers(const Core& core, const std::function<bool(const MemberEntry&)>& listed) {
  std::string list;
  for (const MemberEntry& entry : core.roots.root().members) {
    if (listed(entry)) list += fmt::format("{}member {}", list.empty() ? "" : ", ", Raw(entry.id));
  }
  return list;
}

std::optional<Job::Need> NeedFor(const Core& core, const Bundle& bundle, const auto& concerns) {
  std::optional<Job::Need> need;
  for (const ChunkRef& chunk : bundle.chunks) {
    if (!chunk.placed() || !concerns(chunk)) continue;
    if (!need) need = {.place = Raw(chunk.index)};
    if (!chunk.blank) need->bytes += core.geometry.chunk_bytes;
  }
  return need;
}

// Why the bundles that `job` still wants cannot be repaired, and what would help.
std::string Obstacle(const Core& core, const Job& job, uint64_t items_left, uint64_t bytes_left) {
  uint32_t tolerate = 0;
  uint64_t waiting = 0;
  for (const auto& [id, volume] : core.tables.volumes()) {
    for (const LookupTable::Entry& entry : volume.table.bundles()) {
      if (!job.Wants(volume, entry)) continue;
      tolerate = std::max<uint32_t>(tolerate, entry.second.shape.m);
      if (WaitsForMembers(core, entry.second)) ++waiting;
    }
  }
  const std::string missing = ListMembers(core, [&](const MemberEntry& entry) {
    return !entry.failed && !core.members.IsOnline(entry.id);
  });
  if (waiting > 0) {
    return fmt::format(
        "some data cannot be read without {}; bring it back, or give that data up with 'raidxctl "
        "member fail {} MEMBER --yes'",
        missing, core.name);
  }
  const uint32_t domains = core.space.OpenDomains();
  const uint64_t chunks = std::max(items_left, bytes_left / core.geometry.chunk_bytes);
  const uint64_t room = RoundUp((chunks + chunks / 16) * core.geometry.chunk_bytes +
                                    4 * core.geometry.ring_bytes + kMinMemberBytes,
                                kMiB);
  const uint32_t members = domains > tolerate ? 1 : tolerate + 1 - domains;
  return fmt::format(
      "{}; add {} of at least {} with 'raidxctl member add {} MEMBER'{}",
      domains > tolerate
          ? "the members that could take its chunks have no room that is not reserved"
          : "too few failure domains are left",
      members == 1 ? "a member" : fmt::format("{} members", members), FormatSize(room), core.name,
      missing.empty() ? "" : ", or bring back " + missing);
}

}  // namespace

std::string RebuildJob::Subject() const {
  return ListMembers(core(), [&](const MemberEntry& entry) {
    if (core().members.IsOnline(entry.id)) return core().tables.stale_chunks(entry.id) > 0;
    return core().IsWrittenOff(entry.id) && core().space.account(entry.id).used > 0;
  });
}

std::optional<Job::Need> RebuildJob::Wants(const Volume& /*volume*/,
                                           const LookupTable::Entry& entry) const {
  const Bundle& bundle = entry.second;
  std::optional<Need> need = NeedFor(core(), bundle, [&](const ChunkRef& chunk) {
    return core().members.IsOnline(chunk.member) ? chunk.stale : core().IsWrittenOff(chunk.member);
  });
  if (!need) return {};
  need->slack = static_cast<uint8_t>(StandingOf(core(), bundle).LossesLeft(bundle.shape));
  need->memory_bytes = MemoryFor(bundle);
  need->urgent = core().tunables.instant_repair || (need->slack == 0 && bundle.shape.m >= 2);
  return need;
}

Task<Job::Outcome> RebuildJob::Do(Item item) {
  const IoClass io_class = item.need.urgent ? IoClass::kUrgentRepair : IoClass::kPostponed;
  const Reshaper::Planner planner = [&](const Volume& held) {
    return PlanRepair(core(), held, item.key.start, true);
  };
  co_return co_await parts().reshaper.Run(item.key.volume, planner, io_class);
}

Task<std::string> RebuildJob::End(uint64_t items_left, uint64_t bytes_left) {
  co_return items_left == 0 ? "" : Obstacle(core(), *this, items_left, bytes_left);
}

std::string DrainJob::Subject() const {
  return ListMembers(core(), [](const MemberEntry& entry) { return entry.leaving; });
}

std::optional<Job::Need> DrainJob::Wants(const Volume& /*volume*/,
                                         const LookupTable::Entry& entry) const {
  std::optional<Need> need = NeedFor(core(), entry.second, [&](const ChunkRef& chunk) {
    return core().members.IsOnline(chunk.member) && !core().space.account(chunk.member).open;
  });
  if (need) need->memory_bytes = std::max<uint64_t>(2 * std::min(need->bytes, kMiB), 64 * kKiB);
  return need;
}

// A volume that is being converted gets narrower by that, and in one go.
Task<Job::Outcome> DrainJob::Do(Item item) {
  const Reshaper::Planner planner = [&](const Volume& held) {
    return PlanRepair(core(), held, item.key.start, !held.entry.converting_from);
  };
  co_return co_await parts().reshaper.Run(item.key.volume, planner, IoClass::kPostponed);
}

Task<std::string> DrainJob::End(uint64_t items_left, uint64_t bytes_left) {
  if (items_left > 0) {
    co_return Obstacle(core(), *this, items_left, bytes_left) +
        "; or call the removal off with 'raidxctl member online'";
  }
  const Lock::Guard guard = co_await parts().volumes.lock().Exclusive();
  const std::vector<MemberEntry> entries = core().roots.root().members;
  std::string obstacle;
  for (const MemberEntry& entry : entries) {
    if (!entry.leaving) continue;
    const Result<bool> gone = co_await parts().membership.Dismiss(entry.id);
    if (gone.value_or(false)) continue;
    obstacle = core().space.account(entry.id).used > 0
                   ? "it is missing, and its chunks wait for it or for the rebuild"
                   : "no other member has room for its journal and metadata; add a member";
  }
  co_return obstacle;
}

}  // namespace raidx
