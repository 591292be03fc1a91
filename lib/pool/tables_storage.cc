// The half of Tables that faces the members: it checks what was read, and saves what changed.

#include <algorithm>

#include "pool/tables.h"

namespace raidx {
namespace {

constexpr std::string_view kNextVolumeNote = "next_volume";
constexpr std::string_view kStrandedNote = "stranded";

struct StrandedWrite {
  VolumeId volume{};
  WriteKind kind = WriteKind::kData;
  ByteRange range;
  std::vector<uint8_t> data;
};

void Fields(auto& codec, Like<StrandedWrite> auto& write) {
  codec(write.volume, write.kind, write.range, write.data);
}

bool WithinOneBlock(ByteRange range) {
  return range.length > 0 && range.length <= kBlockBytes - range.offset % kBlockBytes;
}

}  // namespace

bool Tables::Admits(const Volume& volume, uint64_t start, Shape shape,
                    std::span<const ChunkRef> chunks) const {
  const uint64_t length = shape.k * geometry_.chunk_bytes;
  if (shape.code != CodeKind::kReedSolomon || shape.k == 0 || shape.width() > kMaxWidth ||
      start % geometry_.chunk_bytes != 0 ||
      start / geometry_.chunk_bytes + shape.k > DataChunks(volume.entry.zones)) {
    return false;
  }
  const LookupTable::Entry* old = volume.table.Find(start);
  if (old != nullptr ? old->first != start || old->second.shape != shape
                     : volume.table.GapAt(start, {start, length}).length != length) {
    return false;
  }
  if (chunks.empty()) return old != nullptr;
  if (chunks.size() != shape.width()) return false;
  std::set<MemberId> members;
  for (size_t position = 0; position < chunks.size(); ++position) {
    const ChunkRef& chunk = chunks[position];
    if (!space_.accounts().contains(chunk.member)) return false;
    if (!chunk.placed()) {
      if (!chunk.blank || position >= shape.k) return false;
      continue;
    }
    const bool kept = old != nullptr && old->second.chunks[position].address() == chunk.address();
    if (!members.insert(chunk.member).second || !(kept || space_.IsFree(chunk.address()))) {
      return false;
    }
  }
  return true;
}

bool Tables::Admits(const BundleUpdate& update) {
  const Volume* volume = Find(update.key.volume);
  const auto run_fits = [&](const BlockRun& run) {
    return run.position < update.chunks.size() && !update.chunks[run.position].blank &&
           run.first_block + run.slots.size() <= geometry_.blocks_per_chunk();
  };
  return volume != nullptr && Admits(*volume, update.key.start, update.shape, update.chunks) &&
         std::ranges::all_of(update.runs, run_fits) &&
         std::ranges::all_of(update.stranded, WithinOneBlock, &Write::range);
}

bool Tables::LoadVolume(VolumeEntry entry) {
  const auto has_data = [](const Zone& zone) { return zone.data_chunks > 0; };
  if (!std::ranges::all_of(entry.zones, has_data) ||
      DataChunks(entry.zones) < DivideUp(entry.size_bytes, geometry_.chunk_bytes)) {
    return false;
  }
  const VolumeId id = entry.id;
  Promise(volumes_.try_emplace(id, std::move(entry), geometry_.chunk_bytes).first->second, true);
  return true;
}

bool Tables::LoadBundle(BundleKey key, const Bundle& bundle) {
  Volume* volume = Find(key.volume);
  if (volume == nullptr || !Admits(*volume, key.start, bundle.shape, bundle.chunks)) return false;
  Replace(*volume, key.start, bundle.shape, bundle.chunks);
  return true;
}

bool Tables::LoadNote(std::string_view name, ByteView value) {
  if (name == kNextVolumeNote) return Decode(value, next_volume_);
  std::vector<StrandedWrite> writes;
  if (name != kStrandedNote || !Decode(value, writes)) return false;
  for (const StrandedWrite& write : writes) {
    Volume* volume = Find(write.volume);
    if (volume == nullptr || !WithinOneBlock(write.range) ||
        write.data.size() != (write.kind == WriteKind::kData ? write.range.length : 0)) {
      return false;
    }
    volume->stranded.Insert({.write = {0, write.kind, write.range, Buffer::CopyOf(write.data)}});
  }
  return true;
}

void Tables::Save(Catalog& catalog) {
  for (const VolumeId id : changed_volumes_) {
    if (const Volume* volume = Find(id)) {
      catalog.PutVolume(volume->entry);
    } else {
      catalog.DeleteVolume(id);
    }
  }
  if (!changed_volumes_.empty()) catalog.PutNote(kNextVolumeNote, Encode(next_volume_));
  changed_volumes_.clear();

  for (const BundleKey key : std::exchange(changed_bundles_, {})) {
    if (const Bundle* bundle = Find(key)) {
      catalog.PutBundle(key, *bundle);
    } else {
      catalog.DeleteBundle(key);
    }
  }

  if (std::exchange(stranded_changed_, false)) {
    std::vector<StrandedWrite> writes;
    for (const auto& [id, volume] : volumes_) {
      for (const Extent& extent : volume.stranded.All()) {
        const MutableBytes data = extent.write.data.bytes();
        writes.push_back({id, extent.write.kind, extent.write.range, {data.begin(), data.end()}});
      }
    }
    catalog.PutNote(kStrandedNote, Encode(writes));
  }
  zeroed_before_.merge(zeroed_);
  zeroed_.clear();
}

}  // namespace raidx
