#include "upkeep/planner.h"

#include <algorithm>
#include <numeric>

#include "layout/colours.h"
#include "pool/redundancy.h"
#include "upkeep/placer.h"

namespace raidx {
namespace {

using Way = ReshapePlan::Way;
using Target = ReshapePlan::Target;

struct Piece {
  ByteRange range;
  uint8_t m = 0;
  CodeKind code = CodeKind::kReedSolomon;
};

// The redundancy of data that exists matters more than that of data which does not yet. But every
// reserved volume stays writable in full.
Space::Among AmongWhom(bool restores_redundancy) {
  return restores_redundancy ? Space::Among::kAll : Space::Among::kOpen;
}

ReshapePlan KeepAll(const Volume& volume, const LookupTable::Entry& entry) {
  Target target{entry.first, entry.second.shape};
  for (const ChunkRef& chunk : entry.second.chunks) target.chunks.push_back({Way::kKeep, chunk});
  return {volume.table.RangeOf(entry), {std::move(target)}};
}

uint64_t PlannedEnd(const Core& core, const Volume& volume) {
  return raidx::PlannedEnd(volume.entry.zones, core.geometry.chunk_bytes);
}

// The part of the planned bundle at `offset` that has it, when that is cut to at most `most`
// chunks.
ByteRange PlannedPiece(const Core& core, const Volume& volume, uint64_t offset, uint32_t most) {
  const ByteRange planned = PlannedBundleAt(volume.entry.zones, core.geometry.chunk_bytes, offset);
  const uint64_t chunk_bytes = core.geometry.chunk_bytes;
  const ByteRange piece = PieceAt(planned, most * chunk_bytes, offset);
  if (volume.is_writable() && volume.parent == nullptr) return piece;

  // What a layer inherits stays shared, so the piece ends there. Only a volume's own layer takes in
  // gaps at all.
  const auto is_own = [&](uint64_t at) {
    return volume.table.Find(at) != nullptr || (volume.is_writable() && !ResolveBelow(volume, at));
  };
  uint64_t first = offset;
  uint64_t end = offset + chunk_bytes;
  while (first > piece.offset && is_own(first - chunk_bytes)) first -= chunk_bytes;
  while (end < piece.end() && is_own(end)) end += chunk_bytes;
  return {first, end - first};
}

uint32_t MostDataChunks(const Core& core, const Volume& volume) {
  return raidx::MostDataChunks({.k = kMaxWidth, .m = volume.entry.scheme.tolerate},
                               core.space.OpenDomains());
}

// With the data chunks that can stay kept, and every other chunk that needs a place new.
Target TargetFor(const Core& core, const Volume& volume, Piece piece, bool keep, Placer& placer) {
  const uint64_t chunk_bytes = core.geometry.chunk_bytes;
  Target target{
      piece.range.offset,
      Shape::Of(piece.code, static_cast<uint32_t>(piece.range.length / chunk_bytes), piece.m)};
  std::set<uint32_t> domains;
  for (uint64_t offset = piece.range.offset; offset < piece.range.end(); offset += chunk_bytes) {
    const LookupTable::Entry* entry = volume.table.Find(offset);
    const ChunkRef old = entry != nullptr
                             ? entry->second.chunks[volume.table.PositionOf(*entry, offset)]
                             : ChunkRef{.member = kNoMember};
    const bool stays = old.placed()
                           ? keep && !IsBad(core, old) && core.space.account(old.member).open &&
                                 domains.insert(core.space.account(old.member).domain).second
                           : volume.entry.thin;
    if (!stays) placer.Free(old);
    target.chunks.push_back({stays ? Way::kKeep : Way::kNew, old});
  }
  target.chunks.resize(target.shape.width(), {Way::kNew, {.member = kNoMember}});
  return target;
}

// A bundle without data is needed only to hide a layer below, when no more ranges can be cleared.
bool IsNeeded(const Core& core, const Volume& volume, const Target& target, ByteRange range) {
  const auto exists = [](const ReshapePlan::Chunk& chunk) {
    return chunk.way == Way::kNew || chunk.ref.placed();
  };
  return std::ranges::any_of(std::span(target.chunks).first(target.shape.k), exists) ||
         (volume.parent != nullptr && ShowsAny(*volume.parent, range) &&
          !core.tables.MayClearMore());
}

std::optional<ReshapePlan> Recut(const Core& core, const Volume& volume, ByteRange range,
                                 std::span<const Piece> pieces, bool must) {
  const std::vector<const LookupTable::Entry*> old = volume.table.Within(range);
  const auto waits = [&](const LookupTable::Entry* entry) {
    return WaitsForMembers(core, entry->second);
  };
  if (std::ranges::any_of(old, waits)) return {};
  for (const auto& [keep, by_colour] : {std::pair(true, true), {true, false}, {false, false}}) {
    if (by_colour && !core.tunables.rails) continue;
    Placer placer(core, false, by_colour);
    for (const LookupTable::Entry* entry : old) {
      for (const ChunkRef& chunk : std::span(entry->second.chunks).subspan(entry->second.shape.k))
        placer.Free(chunk);
    }
    // With no new parity to make, nothing else would find rot while the old can still mend it.
    ReshapePlan plan{.range = range, .verify = std::ranges::count(pieces, 0, &Piece::m) > 0};
    for (const Piece piece : pieces) {
      Target target = TargetFor(core, volume, piece, keep, placer);
      if (IsNeeded(core, volume, target, piece.range)) plan.targets.push_back(std::move(target));
    }
    bool placed = true;
    for (Target& target : plan.targets) {
      for (uint32_t position = 0; placed && position < target.chunks.size(); ++position) {
        placed = target.chunks[position].way != Way::kNew || placer.Place(target, position);
      }
    }
    // A volume that is being converted was found to fit, and its promises count some room twice.
    const bool counts =
        !volume.entry.converting_from || volume.entry.thin || volume.writer == nullptr || must;
    if (placed &&
        (!counts || placer.KeepsPromises(AmongWhom(must), core.tables.PromisesIn(volume, range))))
      return plan;
  }
  return {};
}

// The same bundle with as many of its chunks in good places as can be. Says whether that is all.
std::pair<ReshapePlan, bool> Relocate(const Core& core, const Volume& volume,
                                      const LookupTable::Entry& entry, bool must) {
  // Colours give way to safety.
  for (const auto& [share_out, by_colour] :
       {std::pair(must, true), {false, true}, {false, false}}) {
    ReshapePlan plan = KeepAll(volume, entry);
    Target& target = plan.targets[0];
    Placer placer(core, share_out, by_colour);
    bool whole = true;
    for (uint32_t position = 0; position < target.chunks.size(); ++position) {
      const ChunkRef old = target.chunks[position].ref;
      if (!old.placed()) continue;
      const Space::Account& account = core.space.account(old.member);
      const bool moved = !account.open && placer.Place(target, position);
      if (moved) placer.Free(old);
      whole = whole && (account.open || moved);
      if (!moved && old.stale && account.online) target.chunks[position].way = Way::kRewrite;
    }
    if (placer.KeepsPromises(AmongWhom(must && !share_out))) return {std::move(plan), whole};
  }
  ReshapePlan plan = KeepAll(volume, entry);
  for (ReshapePlan::Chunk& chunk : plan.targets[0].chunks) {
    if (chunk.ref.stale && core.members.IsOnline(chunk.ref.member)) chunk.way = Way::kRewrite;
  }
  return {std::move(plan), false};
}

std::optional<ReshapePlan> Narrow(const Core& core, const Volume& volume,
                                  const LookupTable::Entry& entry, bool must) {
  const Shape shape = entry.second.shape;
  const ByteRange range = volume.table.RangeOf(entry);
  const uint32_t most =
      std::min(raidx::MostDataChunks(shape, core.space.OpenDomains()), shape.k - 1U);
  for (uint32_t chunks = most; chunks > 0; --chunks) {
    if (DivideUp(shape.k, chunks) * shape.m > kMostChunksInPlan) break;
    const uint64_t length = chunks * core.geometry.chunk_bytes;
    std::vector<Piece> pieces;
    for (uint64_t offset = range.offset; offset < range.end(); offset += length) {
      pieces.push_back({{offset, std::min(length, range.end() - offset)}, shape.m, shape.code});
    }
    if (auto plan = Recut(core, volume, range, pieces, must)) return plan;
  }
  return {};
}

std::optional<ReshapePlan> Convert(const Core& core, const Volume& volume,
                                   const LookupTable::Entry& entry, uint32_t most) {
  const LookupTable& table = volume.table;
  const uint8_t m = volume.entry.scheme.tolerate;
  const uint64_t begin = PlannedPiece(core, volume, entry.first, most).offset;
  const LookupTable::Entry* last = table.Find(begin);
  if (last != nullptr && last->first < begin) return {};  // That one has to go first.

  last = &entry;
  std::vector<Piece> pieces;
  uint64_t offset = begin;
  uint64_t chunks = 0;
  while (offset < std::min(table.RangeOf(*last).end(), PlannedEnd(core, volume))) {
    const ByteRange piece = PlannedPiece(core, volume, offset, most);
    chunks += piece.length / core.geometry.chunk_bytes + m;
    if (!pieces.empty() && (piece.end() > table.RangeOf(*last).end() || chunks > kMostChunksInPlan))
      break;
    pieces.push_back({piece, m, volume.entry.scheme.code});
    offset = piece.end();
    const std::vector<const LookupTable::Entry*> within = table.Within(piece);
    if (!within.empty() && within.back()->first > last->first) last = within.back();
  }
  const uint64_t end = std::max(offset, table.RangeOf(*last).end());
  if (offset < std::min(end, PlannedEnd(core, volume))) {
    pieces.push_back({{offset, end - offset}, std::min(m, last->second.shape.m)});
  }
  return Recut(core, volume, {begin, end - begin}, pieces, false);
}

uint64_t Level(std::span<const uint64_t> room, uint32_t width) {
  return DivideUp(std::reduce(room.begin(), room.end()), width);
}

}  // namespace

bool WaitsForMembers(const Core& core, const Bundle& bundle) {
  const auto may_return = [&](const ChunkRef& chunk) {
    return !chunk.blank && !core.members.IsOnline(chunk.member) &&
           !core.roots.root().Find(chunk.member)->failed;
  };
  return StandingOf(core, bundle).lost && std::ranges::any_of(bundle.chunks, may_return);
}

std::optional<ReshapePlan> PlanRepair(const Core& core, const Volume& volume, uint64_t offset,
                                      bool may_narrow) {
  const LookupTable::Entry* entry = volume.table.Find(offset);
  if (entry == nullptr || WaitsForMembers(core, entry->second)) return {};
  const bool must = StandingOf(core, entry->second).weak > 0;
  auto [plan, whole] = Relocate(core, volume, *entry, must);
  if (!whole && may_narrow) {
    if (auto narrowed = Narrow(core, volume, *entry, must)) return narrowed;
  }
  const auto is_kept = [](const ReshapePlan::Chunk& chunk) { return chunk.way == Way::kKeep; };
  if (std::ranges::all_of(plan.targets[0].chunks, is_kept)) return {};
  return std::move(plan);
}

bool Conforms(const Core& core, const Volume& volume, const LookupTable::Entry& entry) {
  if (entry.first >= PlannedEnd(core, volume) || !volume.entry.scheme.Protects(entry.second.shape))
    return false;
  const uint32_t most = MostDataChunks(core, volume);
  return most == 0 || PlannedPiece(core, volume, entry.first, most) == volume.table.RangeOf(entry);
}

bool Borrows(const Core& core, const Volume& volume, const LookupTable::Entry& entry) {
  if (volume.entry.converting_from || entry.first >= PlannedEnd(core, volume)) return false;
  const uint64_t chunk_bytes = core.geometry.chunk_bytes;
  if (PlannedBundleAt(volume.entry.zones, chunk_bytes, entry.first).offset == entry.first)
    return false;
  return !Conforms(core, volume, entry);
}

bool IsKeptApart(Core& core, const Volume& volume, uint64_t offset) {
  constexpr double kWarmHeat = 1;
  if (volume.entry.converting_from || offset >= PlannedEnd(core, volume) || !core.space.HasTiers())
    return false;
  const Affinity affinity = volume.entry.affinity;
  const uint64_t chunk_bytes = core.geometry.chunk_bytes;
  const ByteRange planned = PlannedBundleAt(volume.entry.zones, chunk_bytes, offset);
  for (uint64_t at = planned.offset; at < planned.end() && affinity == Affinity::kNone;
       at += chunk_bytes) {
    if (core.usage.heat().At(volume.id(), at / chunk_bytes).total() >= kWarmHeat) return true;
  }
  if (affinity == Affinity::kFast) return true;

  // The fast members must have room to spare before a cold bundle takes more of it.
  constexpr uint64_t kAmplePart = 8;
  const Tier slowest = core.space.SlowestTier();
  std::set<uint32_t> slow_domains;
  bool ample = true;
  for (const auto& [id, account] : core.space.accounts()) {
    if (!account.open || account.usable == 0) continue;
    if (account.tier == slowest) slow_domains.insert(account.domain);
    if (account.tier < slowest &&
        account.Spare(Space::Reserve::kKeep) < account.usable / kAmplePart)
      ample = false;
  }
  uint64_t fast_chunks = 0;
  for (const LookupTable::Entry* entry : volume.table.Within(planned)) {
    fast_chunks += static_cast<uint64_t>(
        std::ranges::count_if(entry->second.chunks, [&](const ChunkRef& chunk) {
          return chunk.placed() && core.space.account(chunk.member).tier < slowest;
        }));
  }
  const uint64_t width = planned.length / chunk_bytes + volume.entry.scheme.tolerate;
  if (affinity == Affinity::kSlow) return width > slow_domains.size();
  return !ample && width > slow_domains.size() + fast_chunks;
}

std::optional<ReshapePlan> PlanConversion(const Core& core, const Volume& volume, uint64_t offset) {
  const LookupTable::Entry* entry = volume.table.Find(offset);
  if (entry == nullptr || Conforms(core, volume, *entry)) return {};
  if (entry->first >= PlannedEnd(core, volume)) return ReshapePlan{volume.table.RangeOf(*entry)};
  // With mixed widths, the new tolerance in narrower bundles is better than none.
  const Scheme& scheme = volume.entry.scheme;
  const bool may_narrow = scheme.width == 0 && !scheme.Protects(entry->second.shape);
  for (uint32_t most = MostDataChunks(core, volume); most > 0; most = may_narrow ? most - 1 : 0) {
    if (auto plan = Convert(core, volume, *entry, most)) return plan;
  }
  return {};
}

uint64_t UnusableChunks(const Space& space, uint32_t width) {
  const std::vector<uint64_t> room = space.Room(Space::Reserve::kKeep);
  const uint64_t level = Level(room, width);
  uint64_t unusable = 0;
  for (const uint64_t chunks : room) unusable += chunks - std::min(chunks, level);
  return unusable;
}

std::optional<ReshapePlan> PlanSpread(const Core& core, const Volume& volume, uint64_t offset,
                                      uint32_t width) {
  const LookupTable::Entry* entry = volume.table.Find(offset);
  if (entry == nullptr || StandingOf(core, entry->second).weak > 0) return {};
  const std::vector<uint64_t> room = core.space.Room(Space::Reserve::kKeep);
  const auto room_at = [&](const ChunkRef& chunk) {
    const bool movable = chunk.member != kNoMember &&
                         core.space.accounts().contains(chunk.member) &&
                         core.space.account(chunk.member).open;
    return movable ? room[core.space.account(chunk.member).domain] : UINT64_MAX;
  };
  const std::vector<ChunkRef>& chunks = entry->second.chunks;
  const auto fullest = std::ranges::min_element(chunks, {}, [&](const ChunkRef& chunk) {
    return chunk.placed() ? room_at(chunk) : UINT64_MAX;
  });
  const auto position = static_cast<uint32_t>(fullest - chunks.begin());
  const uint64_t level = Level(room, width);
  ReshapePlan plan = KeepAll(volume, *entry);
  Placer placer(core, false);
  placer.Free(*fullest);
  if (room_at(*fullest) >= level || !placer.Place(plan.targets[0], position)) return {};
  if (room_at(plan.targets[0].chunks[position].ref) <= level || !placer.KeepsPromises()) return {};
  return plan;
}

std::optional<ReshapePlan> PlanRecolouring(const Core& core, const Volume& volume,
                                           uint64_t offset) {
  const LookupTable::Entry* entry = volume.table.Find(offset);
  if (entry == nullptr || StandingOf(core, entry->second).weak > 0) return {};
  const std::vector<uint32_t> clashing = ClashingPositions(core.space, entry->second.chunks);
  ReshapePlan plan = KeepAll(volume, *entry);
  Target& target = plan.targets[0];
  Placer placer(core, true);
  for (const uint32_t position : clashing) {
    const ChunkRef old = target.chunks[position].ref;
    if (!placer.Place(target, position)) return {};
    placer.Free(old);
  }
  std::vector<ChunkRef> after;
  after.reserve(target.chunks.size());
  for (const ReshapePlan::Chunk& chunk : target.chunks) {
    after.push_back(chunk.ref);
    if (chunk.way == Way::kNew) after.back().index = {};  // Any, so that it counts as placed.
  }
  if (ClashingPositions(core.space, after).size() >= clashing.size() || !placer.KeepsPromises())
    return {};
  return plan;
}

std::optional<ReshapePlan> PlanScrub(const Core& core, const Volume& volume, uint64_t offset,
                                     bool rewrite_parity) {
  const LookupTable::Entry* entry = volume.table.Find(offset);
  if (entry == nullptr) return {};
  ReshapePlan plan = KeepAll(volume, *entry);
  plan.verify = true;
  for (ReshapePlan::Chunk& chunk :
       std::span(plan.targets[0].chunks).subspan(entry->second.shape.k)) {
    if (rewrite_parity && core.members.IsOnline(chunk.ref.member)) chunk.way = Way::kRewrite;
  }
  return plan;
}

}  // namespace raidx
