#include "pool/tables.h"

#include <algorithm>

namespace raidx {

Volume* Tables::Find(VolumeId id) {
  const auto found = volumes_.find(id);
  return found == volumes_.end() ? nullptr : &found->second;
}

Volume* Tables::Find(std::string_view name) {
  for (auto& [id, volume] : volumes_) {
    if (volume.entry.name == name && !name.empty()) return &volume;
  }
  return nullptr;
}

Bundle* Tables::Find(BundleKey key) {
  Volume* volume = Find(key.volume);
  if (volume == nullptr) return nullptr;
  const auto found = volume->table.bundles().find(key.start);
  return found == volume->table.bundles().end() ? nullptr : &found->second;
}

void Tables::ResizeVolume(Volume& volume, uint64_t size_bytes, std::vector<Zone> zones) {
  const uint64_t end = DataChunks(zones) * geometry_.chunk_bytes;
  LookupTable::Bundles& bundles = volume.table.bundles();
  while (!bundles.empty() && bundles.rbegin()->first >= end) {
    const LookupTable::Entry& last = *bundles.rbegin();
    Exchange(ChunksIn(volume, volume.table.RangeOf(last)), {});
    if (end > 0) changed_bundles_.insert({volume.id(), last.first});
    Replace(volume, last.first, last.second.shape, {});
  }
  volume.stranded.Erase({end, UINT64_MAX - end});
  volume.lost.Remove({size_bytes, UINT64_MAX - size_bytes});
  notes_changed_ = true;
  const bool shrinks = size_bytes < std::exchange(volume.entry.size_bytes, size_bytes);
  volume.entry.zones = std::move(zones);
  if (end > 0) CoverBundles(volume);
  changed_volumes_.insert(volume.id());
  if (shrinks && end > 0) {
    const ByteRange beyond{end, kCounterLimit - end};
    if (volume.parent != nullptr && ShowsAny(*volume.parent, beyond)) Clear(volume, beyond);
    Reindex(volume, beyond);
    SuspectBelow(volume, beyond);
    Recount(*volume.family);
  }
  Repromise(volume);
}

void Tables::Replan(Volume& volume, const Scheme& scheme, std::vector<Zone> zones) {
  VolumeEntry& entry = volume.entry;
  entry.converting_from = std::max(entry.converting_from.value_or(0), entry.scheme.tolerate);
  entry.scheme = scheme;
  entry.zones = std::move(zones);
  CoverBundles(volume);
  Repromise(volume);
  if (volume.parent != nullptr) SuspectBelow(volume, {0, kCounterLimit});
  changed_volumes_.insert(volume.id());
}

void Tables::EndConversion(Volume& volume) {
  volume.entry.converting_from.reset();
  changed_volumes_.insert(volume.id());
}

void Tables::SetAffinity(Volume& volume, Affinity affinity) {
  volume.entry.affinity = affinity;
  changed_volumes_.insert(volume.id());
}

void Tables::Apply(Volume& volume, ByteRange range, std::span<const BundleUpdate> bundles,
                   const auto& slots_of) {
  AdjustPromises(volume, range, false);
  const std::vector<bool> written = WrittenIn(volume, range);
  const uint64_t inheriting = inheriting_chunks_;
  const Bundle* first = bundles.size() == 1 ? Find(bundles[0].key) : nullptr;
  const bool keeps_bounds = first != nullptr && !bundles[0].chunks.empty() &&
                            first->shape.k == bundles[0].shape.k &&
                            first->shape.k * geometry_.chunk_bytes == range.length;
  const Chunks old = ChunksIn(volume, range);
  // A bundle that stays is changed where it is, because readers may hold its entry.
  for (const LookupTable::Entry* entry : volume.table.Within(range)) {
    const auto stays = [&](const BundleUpdate& update) {
      return update.key.start == entry->first && update.shape.IsLike(entry->second.shape) &&
             !update.chunks.empty();
    };
    if (std::ranges::any_of(bundles, stays)) continue;
    changed_bundles_.insert({volume.id(), entry->first});
    Replace(volume, entry->first, entry->second.shape, {});
  }
  for (size_t i = 0; i < bundles.size(); ++i) {
    const BundleUpdate& update = bundles[i];
    if (update.chunks.empty()) continue;
    SetSlots(volume, update, old, slots_of(i));
    // An overwrite in place changes only slots, and so spares the catalog.
    const Bundle* was = Find(update.key);
    if (was == nullptr || was->shape != update.shape || was->chunks != update.chunks ||
        !update.remnants.chunks.empty() || volume.RemnantsOf(update.key.start) != nullptr)
      changed_bundles_.insert(update.key);
    Replace(volume, update.key.start, update.shape, update.chunks);
    SetRemnants(volume, update.key.start, update.remnants);
  }
  Exchange(old, ChunksIn(volume, range));
  if (!keeps_bounds) {
    ClearGaps(volume, range);
    Reindex(volume, range);
  }
  if (!keeps_bounds || inheriting_chunks_ < inheriting) SuspectBelow(volume, range);
  if (!keeps_bounds || volume.writer == nullptr) Suspect(volume, range);
  CountWritten(volume, range, written);
  AdjustPromises(volume, range, true);

  for (uint64_t at = range.offset;
       at < range.end() && !(volume.lost.empty() && volume.stranded.empty());
       at += geometry_.chunk_bytes) {
    if (volume.table.Find(at) != nullptr) continue;
    NoteLost(volume, {at, geometry_.chunk_bytes}, false);
    volume.stranded.Erase({at, geometry_.chunk_bytes});
    notes_changed_ = true;
  }
}

void Tables::Apply(const BundleUpdate& update, std::span<Checksums::Slots> slots) {
  Volume& volume = volumes_.at(update.key.volume);
  Apply(volume, {update.key.start, update.shape.k * geometry_.chunk_bytes}, {&update, 1},
        [&](size_t) { return slots; });

  if (volume.stranded.empty() && update.stranded.empty()) return;
  for (const ByteRange range : update.cover.ranges) volume.stranded.Erase(range);
  for (Write write : update.stranded) {
    write.data = Buffer::CopyOf(write.data.bytes());
    volume.stranded.Insert({.write = std::move(write)});
    may_have_stranded_ = true;
  }
  notes_changed_ = true;
}

void Tables::Apply(const Reshaped& reshaped, std::span<std::vector<Checksums::Slots>> slots) {
  Apply(volumes_.at(reshaped.volume), reshaped.range, reshaped.bundles,
        [&](size_t i) { return std::span(slots[i]); });
}

void Tables::MarkStale(const std::function<bool(ChunkAddress)>& missed) {
  for (auto& [id, volume] : volumes_) {
    for (auto& [start, bundle] : volume.table.bundles()) {
      for (ChunkRef& chunk : bundle.chunks) {
        if (chunk.stale || chunk.blank || !missed(chunk.address())) continue;
        chunk.stale = true;
        bundle.stamp = ++last_stamp_;
        ++stale_chunks_[chunk.member];
        changed_bundles_.insert({id, start});
      }
    }
  }
}

bool Tables::NoteLost(Volume& volume, ByteRange range, bool lost) {
  if (!(lost ? volume.lost.Add(range) : volume.lost.Remove(range))) return false;
  notes_changed_ = true;
  size_t ranges = 0;
  for (const auto& [id, each] : volumes_) ranges += each.lost.size();
  if (ranges > geometry_.max_lost_ranges()) volume.lost.Coarsen();
  return true;
}

ByteView Tables::JobNote(const std::string& job) const {
  const auto found = job_notes_.find(job);
  return found == job_notes_.end() ? ByteView() : found->second;
}

void Tables::SetJobNote(const std::string& job, std::vector<uint8_t> value) {
  job_notes_[job] = std::move(value);
  notes_changed_ = true;
}

uint64_t Tables::stale_chunks(MemberId member) const {
  const auto found = stale_chunks_.find(member);
  return found == stale_chunks_.end() ? 0 : found->second;
}

size_t Tables::stranded_writes() const {
  size_t count = 0;
  if (!may_have_stranded_) return count;
  for (const auto& [id, volume] : volumes_) count += volume.stranded.size();
  may_have_stranded_ = count > 0;
  return count;
}

Tables::Chunks Tables::ChunksIn(const Volume& volume, ByteRange range) {
  Chunks chunks;
  for (const LookupTable::Entry* entry : volume.table.Within(range)) {
    for (const ChunkRef& chunk : entry->second.chunks) {
      if (chunk.placed()) chunks.emplace(chunk.address(), chunk);
    }
  }
  return chunks;
}

// Changes the table and the counts, but not the space.
void Tables::Replace(Volume& volume, uint64_t start, Shape shape,
                     std::span<const ChunkRef> chunks) {
  const auto entry = volume.table.bundles().try_emplace(start, Bundle{.shape = shape}).first;
  Bundle& bundle = entry->second;
  bundle.shape = shape;
  bundle.chunks.resize(shape.width());
  bool inherits = false;
  for (uint32_t position = 0; position < shape.width(); ++position) {
    const ChunkRef before = bundle.chunks[position];
    const ChunkRef after = chunks.empty() ? ChunkRef() : chunks[position];
    if (before.inherits) --inheriting_chunks_;
    if (after.inherits) ++inheriting_chunks_;
    inherits = inherits || after.inherits;
    if (before.stale) --stale_chunks_[before.member];
    if (after.stale) ++stale_chunks_[after.member];
    bundle.chunks[position] = after;
  }
  bundle.stamp = ++last_stamp_;
  if (inherits) {
    inheriting_.insert({volume.id(), start});
  } else {
    inheriting_.erase({volume.id(), start});
  }
  if (!chunks.empty()) return;
  volume.table.bundles().erase(entry);
  SetRemnants(volume, start, {});
}

// Those that it has already stay as they are: some may have been taken since.
void Tables::SetRemnants(Volume& volume, uint64_t start, const Remnants& remnants) {
  if (const Remnants* old = volume.RemnantsOf(start)) {
    if (old->chunks == remnants.chunks) return;
    for (const ChunkAddress chunk : old->chunks) space_.Keep(chunk, false);
    volume.remnants.erase(start);
  }
  if (remnants.chunks.empty()) return;
  volume.remnants[start] = remnants;
  for (const ChunkAddress chunk : remnants.chunks) space_.Keep(chunk, true);
}

void Tables::Exchange(const Chunks& old, const Chunks& now) {
  for (const auto& [address, chunk] : old) {
    if (!now.contains(address)) space_.Free(address);
  }
  for (const auto& [address, chunk] : now) {
    if (!old.contains(address)) space_.Take(address);
  }
}

void Tables::SetSlots(Volume& volume, const BundleUpdate& update, const Chunks& old,
                      std::span<Checksums::Slots> slots) {
  const auto offset_of = [&](uint64_t position, uint64_t block) {
    return update.key.start + position * geometry_.chunk_bytes + block * kBlockBytes;
  };
  for (size_t position = 0; position < update.chunks.size(); ++position) {
    const ChunkRef& after = update.chunks[position];
    const auto before = old.find(after.address());
    const bool had_blocks = before != old.end() && !before->second.blank;
    if (after.blank && had_blocks) zeroed_.insert(after.address());
    if (after.blank && position < update.shape.k && !volume.lost.empty()) {
      NoteLost(volume, {offset_of(position, 0), geometry_.chunk_bytes}, false);
    }
    for (uint64_t block = 0; !after.blank && !had_blocks && block < geometry_.blocks_per_chunk();
         ++block) {
      slots[position].Set(block, after.inherits ? Slot::kInherited : Slot::kHole);
    }
  }
  for (const BlockRun& run : update.runs) {
    Checksums::Slots& chunk_slots = slots[run.position];
    bool zeroed = false;
    for (size_t i = 0; i < run.slots.size(); ++i) {
      const uint64_t block = run.first_block + i;
      const bool lost = run.slots[i] == Slot::kLost;
      zeroed = zeroed || (!IsStored(run.slots[i]) && IsStored(chunk_slots.Get(block)));
      chunk_slots.Set(block, run.slots[i]);
      if (run.position < update.shape.k && (lost || !volume.lost.empty())) {
        NoteLost(volume, {offset_of(run.position, block), kBlockBytes}, lost);
      }
    }
    if (zeroed) zeroed_.insert(update.chunks[run.position].address());
  }
}

}  // namespace raidx
