#include "catalog/root.h"

#include <algorithm>
#include <optional>
#include <set>
#include <tuple>

#include "catalog/envelope.h"
#include "layout/volume_spec.h"

namespace raidx {

static void Fields(auto& codec, Like<Epoch> auto& epoch) { codec(epoch.counter, epoch.id); }
static void Fields(auto& codec, Like<View> auto& view) { codec(view.generation, view.epoch_id); }
static void Fields(auto& codec, Like<RingEpoch> auto& epoch) { codec(epoch.id, epoch.start); }
static void Fields(auto& codec, Like<RingState> auto& ring) {
  codec(ring.tail, ring.mark, ring.epochs);
}
static void Fields(auto& codec, Like<MemberEntry> auto& member) {
  codec(member.id, member.uuid, member.locator, member.domain, member.size_bytes,
        member.usable_chunks, member.speed, member.tier, member.shared, member.journal_only,
        member.fresh, member.failed, member.leaving, member.successor, member.current,
        member.rolled_back, member.last_view, member.confirmed_view, member.last_flushed);
}
static void Fields(auto& codec, Like<Root> auto& root) {
  codec(root.pool_id, root.epoch, root.generation, root.committed_generation, root.proposed,
        root.confirmed, root.geometry, root.tolerate, root.members, root.system, root.writes,
        root.updates, root.last_sequence, root.store_top.page, root.store_top.checksum);
}

namespace {

constexpr std::string_view kRootMagic = "RAIDXTOP";

std::array<uint64_t, 2> SlotOffsets(uint64_t size_bytes, uint64_t slot_bytes, uint64_t slot) {
  static_assert(Geometry::kRootsOffset == kFenceOffset + kFenceBytes);
  return {Geometry::kRootsOffset + slot * slot_bytes,
          size_bytes - kBlockBytes - (kRootSlots - slot) * slot_bytes};
}

bool MakesSense(const Geometry& geometry) {
  constexpr uint64_t kLeastRingBytes = 256 * kKiB;
  return CheckChunkSize(geometry.chunk_bytes) && geometry.ring_bytes >= kLeastRingBytes &&
         geometry.ring_bytes % kBlockBytes == 0 && geometry.dirty_pages > 0 &&
         std::max({geometry.ring_bytes, geometry.dirty_pages, geometry.notes_bytes}) <= kTiB;
}

bool MakesSense(const MemberEntry& member, const Geometry& geometry) {
  return Raw(member.id) < kMaxMembers && member.size_bytes % kBlockBytes == 0 &&
         member.size_bytes >= 2 * geometry.label_bytes() &&
         CheckMemberLimit(member.size_bytes, geometry.chunk_bytes) &&
         member.usable_chunks <= geometry.ChunksOn(member.size_bytes);
}

bool MakesSense(const RingState& ring) {
  const auto is_position = [](uint64_t at) { return at % kBlockBytes == 0 && at < kCounterLimit; };
  return is_position(ring.tail) && is_position(ring.mark) &&
         std::ranges::all_of(ring.epochs, is_position, &RingEpoch::start) &&
         std::ranges::is_sorted(ring.epochs, {}, &RingEpoch::start);
}

// Its size, if every copy lies within a member.
std::optional<uint64_t> BytesOfArea(const AreaLayout& area, const Root& root) {
  uint64_t chunks = 0;
  for (const AreaSegment& segment : area) {
    for (const ChunkAddress copy : segment.copies) {
      const MemberEntry* member = root.Find(copy.member);
      const uint64_t end = uint64_t{Raw(copy.index)} + segment.chunks;
      if (member == nullptr || end > root.geometry.ChunksOn(member->size_bytes)) return {};
    }
    chunks += segment.chunks;
  }
  return chunks * root.geometry.chunk_bytes;
}

// All that sizes an allocation, a request or a loop is checked here, before anything uses it.
bool MakesSense(const Root& root, const Label& label) {
  const Geometry& geometry = root.geometry;
  if (root.pool_id != label.pool_id || geometry.root_slot_bytes != label.root_slot_bytes ||
      !MakesSense(geometry) || !MakesSense(root.writes) || !MakesSense(root.updates) ||
      root.tolerate > kMaxTolerate ||
      std::max({root.epoch.counter, root.generation, root.last_sequence}) >= kCounterLimit) {
    return false;
  }
  std::set<MemberId> ids;
  for (const MemberEntry& member : root.members) {
    if (!MakesSense(member, geometry) || !ids.insert(member.id).second) return false;
  }
  return BytesOfArea(root.system.store, root).value_or(0) > 0 &&
         BytesOfArea(root.system.journal, root).value_or(0) >= 2 * geometry.ring_bytes;
}

Task<std::optional<Root>> ReadSlot(Device& device, const Label& label, uint64_t offset) {
  Result<Rope> bytes = co_await device.Read(offset, kBlockBytes);
  if (!bytes) co_return std::nullopt;
  const uint64_t size = EnvelopeBytes(kRootMagic, bytes->Flatten().bytes()).value_or(UINT64_MAX);
  if (size > label.root_slot_bytes) co_return std::nullopt;
  if (size > kBlockBytes) bytes = co_await device.Read(offset, size);
  if (!bytes) co_return std::nullopt;
  const Buffer sealed = bytes->Flatten();
  Root root;
  const bool decoded = Decode(Unseal(kRootMagic, sealed.bytes()).value_or(ByteView()), root);
  if (!decoded || !MakesSense(root, label)) co_return std::nullopt;
  co_return root;
}

}  // namespace

const MemberEntry* Root::Find(MemberId id) const {
  const auto found = std::ranges::find(members, id, &MemberEntry::id);
  return found == members.end() ? nullptr : &*found;
}

// Openings that crashed before they confirmed a view raise the counter, but answered no client.
bool Outranks(const Root& a, const Root& b) {
  return std::tie(a.confirmed.generation, a.epoch.counter, a.generation) >
         std::tie(b.confirmed.generation, b.epoch.counter, b.generation);
}

bool HasDiverged(const MemberEntry& member, const Root& own) {
  const MemberEntry* self = own.Find(member.id);
  return self != nullptr && self->uuid == member.uuid && self->confirmed_view != member.last_view &&
         self->confirmed_view.generation >= member.last_view.generation;
}

bool HasRolledBack(const Root& best, const MemberEntry& member, const Root& own) {
  const uint64_t flushed = member.current ? best.committed_generation : member.last_flushed;
  return member.last_view.generation <= flushed && own.generation < flushed;
}

// The other half of a root is for the areas' segments.
bool HasRoomForMember(const Root& root) {
  constexpr uint64_t kRestBytes = kKiB;
  constexpr uint64_t kMemberBytes = 112 + kMaxLocatorBytes + kMaxDomainBytes;
  return root.members.size() < kMaxMembers &&
         kRestBytes + (root.members.size() + 1) * kMemberBytes <= root.geometry.root_slot_bytes / 2;
}

Buffer EncodeRoot(const Root& root) { return Seal(kRootMagic, Encode(root)); }

Task<Result<Root>> ReadBestRoot(Device& device, const Label& label) {
  std::optional<Root> best;
  for (uint64_t slot = 0; slot < kRootSlots; ++slot) {
    for (const uint64_t offset : SlotOffsets(label.size_bytes, label.root_slot_bytes, slot)) {
      std::optional<Root> root = co_await ReadSlot(device, label, offset);
      if (root && (!best || Outranks(*root, *best))) best = std::move(root);
    }
  }
  if (!best) co_return Fail(ErrorCode::kCorrupt, "none of its roots can be read");
  co_return std::move(*best);
}

Task<Status> Enrol(Device& device, const Root& root, Label label) {
  RAIDX_CO_TRY(co_await EraseLabel(device));
  RAIDX_CO_TRY(co_await WriteRoot(device, label.size_bytes, root, EncodeRoot(root)));
  RAIDX_CO_TRY(co_await WriteLabel(device, label));
  co_return co_await device.Flush();
}

std::string DefaultDomain(MemberId id, Device& device) {
  std::string host = device.shared() != nullptr ? device.shared()->host() : "";
  if (host.empty()) return fmt::format("member-{}", Raw(id));
  if (host.size() <= kMaxDomainBytes) return host;
  const uint32_t checksum = Crc32c(std::vector<uint8_t>(host.begin(), host.end()));
  return fmt::format("{}-{:08x}", host.substr(0, kMaxDomainBytes - 9), checksum);
}

Task<Status> WriteRoot(Device& device, uint64_t size_bytes, const Root& root, Buffer encoded,
                       Ends ends) {
  const uint64_t slot_bytes = root.geometry.root_slot_bytes;
  Check(encoded.size() <= slot_bytes, "a root fits its slot");
  const auto [first, last] = SlotOffsets(size_bytes, slot_bytes, root.generation % kRootSlots);
  if (ends == Ends::kBoth) RAIDX_CO_TRY(co_await device.Write(first, Rope(encoded)));
  RAIDX_CO_TRY(co_await device.Write(last, Rope(encoded)));
  co_return co_await device.Flush();
}

}  // namespace raidx
