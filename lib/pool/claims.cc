#include "pool/claims.h"

#include <algorithm>

#include "base/text.h"
#include "layout/placement.h"

namespace raidx {
namespace {

// This many neighbouring parity bundles share their members, where space allows.
constexpr uint64_t kRunBundles = 16;

// Whether the update has a chunk for `offset` and all the others that must be placed with it.
bool IsComplete(const BundleUpdate& update, uint64_t position, bool thin) {
  for (size_t i = 0; i < update.chunks.size(); ++i) {
    const bool needed = !thin || i == position || i >= update.shape.k;
    if (needed && !update.chunks[i].placed()) return false;
  }
  return true;
}

std::vector<MemberId> NeighboursMembers(const Volume& volume, ByteRange range, Shape shape) {
  if (volume.entry.thin || shape.k == 1 || range.offset / range.length % kRunBundles == 0)
    return {};
  const LookupTable::Entry* before = volume.table.Find(range.offset - 1);
  if (before == nullptr || before->second.shape != shape) return {};
  std::vector<MemberId> members;
  for (const ChunkRef& chunk : before->second.chunks) members.push_back(chunk.member);
  return members;
}

}  // namespace

const LookupTable::Entry* FindPlaced(const Volume& volume, uint64_t offset) {
  const LookupTable::Entry* entry = volume.table.Find(offset);
  if (entry == nullptr) return nullptr;
  return entry->second.chunks[volume.table.PositionOf(*entry, offset)].placed() ? entry : nullptr;
}

Task<Status> Claims::Claim(Volume& volume, uint64_t offset) {
  bool drained = false;
  while (FindPlaced(volume, offset) == nullptr) {
    RAIDX_CO_TRY(core_.status());
    if (MustWait(volume, offset)) {
      co_await core_.progress.Wait();
      continue;
    }
    const std::optional<BundleUpdate> update = Plan(volume, offset);
    if (!update && drained) {
      co_return Fail(ErrorCode::kNoSpace, "the pool has no room for more of volume {}",
                     Quoted(volume.entry.name));
    }
    if (!update) {
      RAIDX_CO_TRY(co_await destager_.Drain(last_trim_));
      drained = true;
      continue;
    }
    const uint64_t position = (offset - update->key.start) / core_.geometry.chunk_bytes;
    if (IsComplete(*update, position, volume.entry.thin) &&
        core_.updates.HasRoom(kRecordOverheadBytes)) {
      core_.last_placement = core_.updates.Append(EncodeRecord(*update));
      core_.tables.Apply(*update, {});
      checkpointer_.Poke();
      break;
    }
    // The room is there, but only a checkpoint makes it usable.
    ++core_.claims_waiting;
    checkpointer_.Request();
    co_await core_.progress.Wait();
    --core_.claims_waiting;
  }
  co_return Ok();
}

bool Claims::MustWait(const Volume& volume, uint64_t offset) const {
  const ByteRange planned = PlannedBundleAt(volume.entry.zones, core_.geometry.chunk_bytes, offset);
  const auto vanishing = volume.vanishing.lower_bound(planned.offset);
  return core_.claims_paused || (vanishing != volume.vanishing.end() && *vanishing < planned.end());
}

std::optional<BundleUpdate> Claims::Plan(const Volume& volume, uint64_t offset) const {
  if (const LookupTable::Entry* entry = volume.table.Find(offset)) {
    BundleUpdate update{{volume.id(), entry->first}, entry->second.shape, entry->second.chunks};
    const uint32_t position = volume.table.PositionOf(*entry, offset);
    const std::optional<MemberId> member = ChooseMember(core_.space, update.chunks, position);
    if (!member) return {};
    Place(update.chunks[position], *member);
    return update;
  }
  // A thin volume of mixed widths makes narrower bundles once some members are full.
  const uint64_t chunk_bytes = core_.geometry.chunk_bytes;
  const ByteRange gap =
      volume.table.GapAt(offset, PlannedBundleAt(volume.entry.zones, chunk_bytes, offset));
  const bool may_narrow = volume.entry.thin && volume.entry.scheme.width == 0;
  for (uint64_t length = gap.length; length > 0; length -= may_narrow ? chunk_bytes : length) {
    const uint64_t start = gap.offset + RoundDown(offset - gap.offset, length);
    auto update = PlanBundle(volume, {start, std::min(length, gap.end() - start)}, offset);
    if (update) return update;
  }
  return {};
}

std::optional<BundleUpdate> Claims::PlanBundle(const Volume& volume, ByteRange range,
                                               uint64_t offset) const {
  const uint64_t chunk_bytes = core_.geometry.chunk_bytes;
  const Shape shape{.k = static_cast<uint8_t>(range.length / chunk_bytes),
                    .m = volume.entry.scheme.tolerate};
  std::vector<MemberId> members =
      ChooseMembers(core_.space, {.shape = shape,
                                  .promised = !volume.entry.thin,
                                  .spread = shape.k >= volume.entry.zones.front().data_chunks,
                                  .preferred = NeighboursMembers(volume, range, shape)});
  if (members.empty()) return {};
  const auto turn = static_cast<std::ptrdiff_t>(range.offset / range.length % members.size());
  std::ranges::rotate(members, members.end() - turn);

  BundleUpdate update{{volume.id(), range.offset}, shape};
  for (size_t position = 0; position < members.size(); ++position) {
    ChunkRef& chunk = update.chunks.emplace_back(ChunkRef{.member = members[position]});
    const bool later = volume.entry.thin && position < shape.k &&
                       position != (offset - range.offset) / chunk_bytes;
    if (!later) Place(chunk, members[position]);
  }
  return update;
}

void Claims::Place(ChunkRef& chunk, MemberId member) const {
  chunk = {.index = core_.space.NextFree(member), .member = member};
}

}  // namespace raidx
