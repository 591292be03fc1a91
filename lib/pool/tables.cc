#include "pool/tables.h"

#include <algorithm>

namespace raidx {

Volume* Tables::Find(VolumeId id) {
  const auto found = volumes_.find(id);
  return found == volumes_.end() ? nullptr : &found->second;
}

Volume* Tables::Find(std::string_view name) {
  for (auto& [id, volume] : volumes_) {
    if (volume.entry.name == name) return &volume;
  }
  return nullptr;
}

Bundle* Tables::Find(BundleKey key) {
  Volume* volume = Find(key.volume);
  if (volume == nullptr) return nullptr;
  const auto found = volume->table.bundles().find(key.start);
  return found == volume->table.bundles().end() ? nullptr : &found->second;
}

Volume& Tables::AddVolume(VolumeEntry entry) {
  const VolumeId id = entry.id = VolumeId{next_volume_++};
  Volume& volume = volumes_.try_emplace(id, std::move(entry), geometry_.chunk_bytes).first->second;
  Promise(volume, true);
  changed_volumes_.insert(id);
  return volume;
}

void Tables::RemoveVolume(Volume& volume) {
  const VolumeId id = volume.id();
  ResizeVolume(volume, 0, {});
  // The catalog drops a volume's rows in one statement.
  std::erase_if(changed_bundles_, [&](const BundleKey& key) { return key.volume == id; });
  volumes_.erase(id);
}

void Tables::ResizeVolume(Volume& volume, uint64_t size_bytes, std::vector<Zone> zones) {
  const uint64_t end = DataChunks(zones) * geometry_.chunk_bytes;
  LookupTable::Bundles& bundles = volume.table.bundles();
  while (!bundles.empty() && bundles.rbegin()->first >= end) {
    const uint64_t start = bundles.rbegin()->first;
    Replace(volume, start, bundles.rbegin()->second.shape, {});
    if (end > 0) changed_bundles_.insert({volume.id(), start});
  }
  volume.stranded.Erase({end, UINT64_MAX - end});
  stranded_changed_ = true;
  Promise(volume, false);
  volume.entry.size_bytes = size_bytes;
  volume.entry.zones = std::move(zones);
  Promise(volume, true);
  changed_volumes_.insert(volume.id());
}

void Tables::Apply(const BundleUpdate& update, std::span<Checksums::Slots> slots) {
  Volume& volume = volumes_.at(update.key.volume);
  SetSlots(update, Find(update.key), slots);
  Replace(volume, update.key.start, update.shape, update.chunks);
  changed_bundles_.insert(update.key);

  if (volume.stranded.empty() && update.stranded.empty()) return;
  for (const ByteRange range : update.cover.ranges) volume.stranded.Erase(range);
  for (Write write : update.stranded) {
    write.data = Buffer::CopyOf(write.data.bytes());
    volume.stranded.Insert({.write = std::move(write)});
  }
  stranded_changed_ = true;
}

void Tables::MarkStale(BundleKey key, uint32_t position) {
  ChunkRef& chunk = Find(key)->chunks.at(position);
  if (chunk.stale || chunk.blank) return;
  chunk.stale = true;
  ++stale_chunks_[chunk.member];
  changed_bundles_.insert(key);
}

uint64_t Tables::stale_chunks(MemberId member) const {
  const auto found = stale_chunks_.find(member);
  return found == stale_chunks_.end() ? 0 : found->second;
}

size_t Tables::stranded_writes() const {
  size_t count = 0;
  for (const auto& [id, volume] : volumes_) count += volume.stranded.size();
  return count;
}

void Tables::Replace(Volume& volume, uint64_t start, Shape shape,
                     std::span<const ChunkRef> chunks) {
  const auto [entry, is_new] = volume.table.bundles().try_emplace(start, Bundle{.shape = shape});
  Bundle& bundle = entry->second;
  bundle.chunks.resize(shape.width());
  for (uint32_t position = 0; position < shape.width(); ++position) {
    const ChunkRef before = bundle.chunks[position];
    const ChunkRef after = chunks.empty() ? ChunkRef() : chunks[position];
    if (before.address() != after.address()) {
      if (before.placed()) space_.Free(before.address());
      if (after.placed()) space_.Take(after.address());
    }
    if (position < shape.k && !before.blank) --volume.written_chunks;
    if (position < shape.k && !after.blank) ++volume.written_chunks;
    if (before.stale) --stale_chunks_[before.member];
    if (after.stale) ++stale_chunks_[after.member];
    bundle.chunks[position] = after;
  }
  bundle.stamp = ++last_stamp_;
  if (!volume.entry.thin && is_new) --space_.demand()[shape.width()];
  if (!volume.entry.thin && chunks.empty()) ++space_.demand()[shape.width()];
  if (chunks.empty()) volume.table.bundles().erase(entry);
}

void Tables::SetSlots(const BundleUpdate& update, const Bundle* old,
                      std::span<Checksums::Slots> slots) {
  for (size_t position = 0; position < update.chunks.size(); ++position) {
    const ChunkRef before = old != nullptr ? old->chunks[position] : ChunkRef();
    const ChunkRef& after = update.chunks[position];
    if (after.blank && !before.blank) zeroed_.insert(before.address());
    if (after.blank || (!before.blank && before.address() == after.address())) continue;
    for (uint64_t block = 0; block < geometry_.blocks_per_chunk(); ++block) {
      slots[position].Set(block, Slot::kHole);
    }
  }
  for (const BlockRun& run : update.runs) {
    Checksums::Slots& chunk_slots = slots[run.position];
    bool zeroed = false;
    for (size_t i = 0; i < run.slots.size(); ++i) {
      zeroed = zeroed || (IsZeros(run.slots[i]) && !IsZeros(chunk_slots.Get(run.first_block + i)));
      chunk_slots.Set(run.first_block + i, run.slots[i]);
    }
    if (zeroed) zeroed_.insert(update.chunks[run.position].address());
  }
}

void Tables::Promise(const Volume& volume, bool add) {
  if (volume.entry.thin) return;
  const auto count = [&](uint32_t width, uint64_t bundles, bool more) {
    uint64_t& promised = space_.demand()[width];
    promised = more ? promised + bundles : promised - bundles;
  };
  for (const Zone& zone : volume.entry.zones) {
    count(zone.data_chunks + volume.entry.scheme.tolerate, zone.bundles, add);
  }
  for (const auto& [start, bundle] : volume.table.bundles()) count(bundle.shape.width(), 1, !add);
}

}  // namespace raidx
