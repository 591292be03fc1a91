#include "upkeep/tune_census.h"

#include <algorithm>
#include <bitset>

#include "pool/walk.h"
#include "upkeep/planner.h"

namespace raidx {
namespace {

constexpr size_t kMostCooled = 1024;

TuneMembers DescribeMembers(const Core& core, const WearBudget& wear) {
  TuneMembers members;
  for (const auto& [id, account] : core.space.accounts()) {
    const Gauge& gauge = core.members[id].gauge();
    // On rails, a bundle's chunks are kept apart by colour, which keeps them in different domains.
    const uint32_t group =
        account.colour != kNoColour ? core.space.domains() + account.colour : account.domain;
    members[id] = {.domain = group,
                   .tier = account.tier,
                   .speed = gauge.speed(),
                   .open = account.open && account.online && account.usable > 0,
                   .load = gauge.load(),
                   .delay_seconds = gauge.delay_seconds(),
                   .chunks_left_today = wear.ChunksLeft(id)};
  }
  return members;
}

bool HasDistinctGroups(const TuneMembers& members, const Bundle& bundle) {
  std::bitset<kMaxMembers + kMaxWidth + 1> groups;
  return std::ranges::all_of(bundle.chunks, [&](const ChunkRef& chunk) {
    if (!chunk.placed()) return true;
    const uint32_t group = members.at(chunk.member).domain;
    return !groups[group] && groups.set(group)[group];
  });
}

void DescribeBundle(Core& core, const Volume& volume, const LookupTable::Entry& entry,
                    TuneBundle& bundle) {
  bundle.key = {volume.id(), entry.first};
  bundle.shape = entry.second.shape;
  bundle.affinity = volume.entry.affinity;
  bundle.members.clear();
  bundle.heat.clear();
  const HeatMap& heat = core.usage.heat();
  for (const ChunkRef& chunk : entry.second.chunks) {
    const uint64_t position = bundle.members.size();
    bundle.members.push_back(HolderOf(chunk));
    if (position >= bundle.shape.k) continue;
    Heat& own = bundle.heat.emplace_back();
    if (bundle.affinity == Affinity::kFast && !chunk.blank) own = {kPinnedHeat, kPinnedHeat};
    if (bundle.affinity == Affinity::kNone && chunk.placed())
      own = heat.At(volume.id(), entry.first / core.geometry.chunk_bytes + position);
  }
}

}  // namespace

Task<TuneCensus> TakeCensus(Core& core, const WearBudget& wear,
                            const std::set<BundleKey>& shunned) {
  TuneCensus census{
      {core.geometry.chunk_bytes, DescribeMembers(core, wear), RoomLedger(core.space)}};
  const TuneMembers& members = census.snapshot.members;
  const auto is_sound = [&](const ChunkRef& chunk) {
    const auto found = members.find(chunk.member);
    return !chunk.placed() || (!chunk.stale && found != members.end() && found->second.open);
  };
  Shortlist shortlist(census.snapshot);
  TuneBundle bundle;
  const BundleVisitor visit = [&](const Volume& volume, const LookupTable::Entry& entry) {
    ++census.bundles;
    const BundleKey key{volume.id(), entry.first};
    const bool borrows = Borrows(core, volume, entry);
    if (borrows) census.borrowed_chunks += entry.second.shape.m;
    if (volume.entry.converting_from || shunned.contains(key) ||
        !std::ranges::all_of(entry.second.chunks, is_sound))
      return;
    // The policy counts on one chunk to a group.
    if (!HasDistinctGroups(members, entry.second)) return;
    if (borrows && census.cooled.size() < kMostCooled && !IsKeptApart(core, volume, entry.first))
      census.cooled.push_back(key);
    DescribeBundle(core, volume, entry, bundle);
    shortlist.Offer(bundle);
  };
  co_await WalkBundles(core, visit);
  shortlist.Finish();
  co_return census;
}

}  // namespace raidx
