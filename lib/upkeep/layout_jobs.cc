#include "upkeep/layout_jobs.h"

#include <algorithm>

#include "base/text.h"
#include "layout/colours.h"
#include "pool/redundancy.h"
#include "upkeep/planner.h"

namespace raidx {
namespace {

// Steps of a conversion build on each other, so they go one at a time.
constexpr uint64_t kAllMemory = kGiB;
// Less room than this part of the pool is not worth moving data for.
constexpr uint64_t kLeastGain = 100;

}  // namespace

std::string ConvertJob::Subject() const {
  std::set<std::string> names;
  for (const auto& [id, volume] : core().tables.volumes()) {
    if (!volume.entry.converting_from) continue;
    names.emplace(VolumeIn(LabelOf(volume)));
  }
  std::string list;
  for (const std::string& name : names) list += (list.empty() ? "volume " : ", volume ") + name;
  return list;
}

std::optional<Job::Need> ConvertJob::Wants(const Volume& volume,
                                           const LookupTable::Entry& entry) const {
  if (Conforms(core(), volume, entry) || IsKeptApart(core(), volume, entry.first)) return {};
  if (!volume.entry.converting_from && !PlanConversion(core(), volume, entry.first)) return {};
  return Need{.bytes = volume.table.RangeOf(entry).length, .memory_bytes = kAllMemory};
}

// Earlier steps may have cut the item's bundle up, so this goes by its range.
Task<Job::Outcome> ConvertJob::Do(Item item) {
  Outcome outcome = Outcome::kNoPlan;
  bool conforms = true;  // Earlier steps may have done it all.
  uint64_t offset = item.key.start;
  const Reshaper::Planner planner = [&](const Volume& held) {
    return PlanConversion(core(), held, offset);
  };
  for (; offset < item.key.start + item.length; offset += core().geometry.chunk_bytes) {
    const Outcome step =
        co_await parts().reshaper.Run(item.key.volume, planner, IoClass::kPostponed);
    if (step == Outcome::kDone || outcome == Outcome::kNoPlan) outcome = step;
    const Volume* volume = core().tables.Find(item.key.volume);
    const LookupTable::Entry* entry = volume != nullptr ? volume->table.Find(offset) : nullptr;
    conforms = conforms && entry != nullptr && Conforms(core(), *volume, *entry);
    if (entry != nullptr)
      offset = volume->table.RangeOf(*entry).end() - core().geometry.chunk_bytes;
  }
  if (outcome == Outcome::kNoPlan && conforms) outcome = Outcome::kDone;
  co_return outcome;
}

Task<std::string> ConvertJob::End(uint64_t /*items_left*/, uint64_t /*bytes_left*/) {
  const bool absent = std::ranges::any_of(core().space.accounts(), [](const auto& each) {
    return each.second.open && !each.second.online;
  });
  std::string obstacle;
  for (auto& [id, volume] : core().tables.volumes()) {
    if (!volume.entry.converting_from) continue;
    const Scheme scheme = volume.entry.scheme;
    uint64_t bytes = 0;
    bool waits = false;
    for (const LookupTable::Entry& entry : volume.table.bundles()) {
      // Mixed widths make do with narrower bundles, but only for lack of room.
      const bool may_differ =
          scheme.width == 0 && !absent && !WaitsForMembers(core(), entry.second);
      const bool will_do =
          may_differ ? scheme.Protects(entry.second.shape) : Conforms(core(), volume, entry);
      if (!will_do) bytes += volume.table.RangeOf(entry).length;
      waits = waits || (!will_do && WaitsForMembers(core(), entry.second));
    }
    if (bytes == 0) {
      core().tables.EndConversion(volume);
      core().NoteChange();  // The metadata may need fewer copies now.
      continue;
    }

    obstacle =
        fmt::format("{} of volume {} are left, and {}", FormatSize(bytes), Quoted(LabelOf(volume)),
                    waits || absent ? "wait for members that are missing"
                                    : "there is no room for them in enough failure domains; "
                                      "add a member, or convert it back");
  }
  co_return obstacle;
}

// Bundles without redundancy gain nothing by it, and those that lack some wait for the rebuild.
std::optional<Job::Need> RecolourJob::Wants(const Volume& /*volume*/,
                                            const LookupTable::Entry& entry) const {
  const Bundle& bundle = entry.second;
  if (bundle.shape.m == 0 || StandingOf(core(), bundle).weak > 0) return {};
  const size_t clashes = ClashingPositions(core().space, bundle.chunks).size();
  if (clashes == 0) return {};
  return Need{.place = Raw(bundle.chunks.back().index),
              .bytes = clashes * core().geometry.chunk_bytes,
              .memory_bytes = MemoryFor(bundle)};
}

Task<Job::Outcome> RecolourJob::Do(Item item) {
  const Reshaper::Planner planner = [&](const Volume& held) {
    return PlanRecolouring(core(), held, item.key.start);
  };
  co_return co_await parts().reshaper.Run(item.key.volume, planner, IoClass::kPostponed);
}

Task<std::string> RecolourJob::End(uint64_t items_left, uint64_t /*bytes_left*/) {
  if (items_left == 0 || !IsDue()) co_return "";
  co_return "some bundles cannot have one member of each colour for lack of room, so their reads may "
            "meet writes; add members until each colour has as much room as the others";
}

bool SpreadJob::IsDue() const {
  return requested_ || std::ranges::any_of(core().roots.root().members, &MemberEntry::fresh);
}

std::optional<Job::Need> SpreadJob::Wants(const Volume& volume,
                                          const LookupTable::Entry& entry) const {
  if (!(begun_ || IsWorthwhile()) || !PlanSpread(core(), volume, entry.first, Width())) return {};
  const uint64_t chunk_bytes = core().geometry.chunk_bytes;
  return Need{.place = Raw(entry.second.chunks.back().index),
              .bytes = chunk_bytes,
              .memory_bytes = MemoryFor(entry.second)};
}

uint64_t SpreadJob::BytesLeft(uint64_t sum) const {
  return std::min(sum, UnusableChunks(core().space, Width()) * core().geometry.chunk_bytes);
}

Task<> SpreadJob::Begin() {
  begun_ = begun_ || IsWorthwhile();
  changes_at_begin_ = core().changes;
  co_return;
}

Task<Job::Outcome> SpreadJob::Do(Item item) {
  const Reshaper::Planner planner = [&](const Volume& held) {
    return PlanSpread(core(), held, item.key.start, Width());
  };
  co_return co_await parts().reshaper.Run(item.key.volume, planner, IoClass::kPostponed);
}

Task<std::string> SpreadJob::End(uint64_t /*items_left*/, uint64_t /*bytes_left*/) {
  requested_ = begun_ = false;
  const Lock::Guard guard = co_await parts().volumes.lock().Exclusive();
  if (core().changes != changes_at_begin_) co_return "";  // More room has come meanwhile.
  const std::vector<MemberEntry> entries = core().roots.root().members;
  auto settle = [](MemberEntry& entry) { entry.fresh = false; };
  for (const MemberEntry& entry : entries) {
    if (entry.fresh) std::ignore = co_await parts().membership.Change(entry.id, settle);
  }
  co_return "";
}

// Of the widest bundles that the volumes make.
uint32_t SpreadJob::Width() const {
  const uint32_t domains = std::max(core().space.OpenDomains(), 1U);
  uint32_t width = 1;
  for (const auto& [id, volume] : core().tables.volumes())
    width = std::max(width, WidestOf(volume.entry.scheme, domains));
  return std::min(width, domains);
}

bool SpreadJob::IsWorthwhile() const {
  uint64_t pool_chunks = 0;
  for (const auto& [id, account] : core().space.accounts())
    pool_chunks += account.open ? account.usable : 0;
  return requested_ || UnusableChunks(core().space, Width()) * kLeastGain > pool_chunks;
}

}  // namespace raidx
