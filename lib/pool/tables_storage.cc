// The half of Tables that faces the members: it checks what was read, and saves what changed.

#include <algorithm>

#include "pool/tables.h"

namespace raidx {
namespace {

constexpr std::string_view kNextVolumeNote = "next_volume";
constexpr std::string_view kStrandedNote = "stranded";
constexpr std::string_view kLostNote = "lost";
constexpr std::string_view kJobNotes = "job.";
// Far more than one record reshapes. Applying a record takes time for each.
constexpr uint64_t kMostReshapedChunks = 1 << 20;

struct LostRange {
  VolumeId volume{};
  ByteRange range;
};

void Fields(auto& codec, Like<LostRange> auto& lost) { codec(lost.volume, lost.range); }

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

bool IsPlausible(ByteRange range) {
  return range.length > 0 && std::max(range.offset, range.length) < kCounterLimit;
}

bool IsPlausible(const VolumeEntry& entry, uint64_t chunk_bytes) {
  uint64_t chunks = 0;
  for (const Zone& zone : entry.zones) {
    const uint64_t room = kCounterLimit / chunk_bytes - chunks;
    if (zone.data_chunks == 0 || zone.data_chunks > kMaxWidth ||
        zone.bundles > room / zone.data_chunks)
      return false;
    chunks += zone.bundles * zone.data_chunks;
  }
  const auto is_aligned = [&](ByteRange range) {
    return (range.offset | range.length) % chunk_bytes == 0;
  };
  return !entry.zones.empty() && Raw(entry.id) > 0 && Raw(entry.id) < UINT32_MAX &&
         std::ranges::all_of(entry.cleared.ranges(), is_aligned) &&
         entry.size_bytes <= chunks * chunk_bytes && entry.scheme.width <= kMaxWidth &&
         std::max(entry.scheme.tolerate, entry.converting_from.value_or(0)) <= kMaxTolerate;
}

}  // namespace

bool Tables::IsSound(const BundleUpdate& update, const Chunks& old) const {
  const Shape shape = update.shape;
  if (!shape.IsValid() || shape.rows() > geometry_.blocks_per_chunk() ||
      shape.width() > kMaxWidth || update.key.start % geometry_.chunk_bytes != 0 ||
      update.key.start >= kCounterLimit ||
      (!update.chunks.empty() && update.chunks.size() != shape.width())) {
    return false;
  }
  const Remnants& remnants = update.remnants;
  if (!remnants.chunks.empty() &&
      (FamilyOf(shape.code) != CodeKind::kSsd || remnants.position >= shape.k ||
       remnants.chunks.size() != shape.m + 1U))
    return false;
  std::set<MemberId> members;
  for (size_t position = 0; position < update.chunks.size(); ++position) {
    const ChunkRef& chunk = update.chunks[position];
    const bool sound = chunk.placed()
                           ? members.insert(chunk.member).second &&
                                 (old.contains(chunk.address()) || space_.IsFree(chunk.address()))
                           : !chunk.holds_data() && !chunk.stale && position < shape.k;
    if (!sound || (chunk.inherits && position >= shape.k)) return false;
  }
  const auto run_fits = [&](const BlockRun& run) {
    return run.position < update.chunks.size() && !update.chunks[run.position].blank &&
           run.first_block + run.slots.size() <= geometry_.blocks_per_chunk();
  };
  const auto lies_in_bundle = [&](const Write& write) {
    return WithinOneBlock(write.range) && !update.chunks.empty() &&
           write.range.offset - update.key.start < shape.k * geometry_.chunk_bytes;
  };
  return std::ranges::all_of(update.runs, run_fits) &&
         std::ranges::all_of(update.stranded, lies_in_bundle);
}

bool Tables::Admits(const BundleUpdate& update) {
  const Volume* volume = Find(update.key.volume);
  if (volume == nullptr) return false;
  const ByteRange range{update.key.start, update.shape.k * geometry_.chunk_bytes};
  const auto is_same = [&](const LookupTable::Entry* entry) {
    return entry->first == range.offset && entry->second.shape.IsLike(update.shape);
  };
  return std::ranges::all_of(volume->table.Within(range), is_same) &&
         IsSound(update, ChunksIn(*volume, range));
}

bool Tables::Admits(const Reshaped& reshaped) {
  const Volume* volume = Find(reshaped.volume);
  const ByteRange range = reshaped.range;
  if (volume == nullptr || !IsPlausible(range) ||
      range.length > kMostReshapedChunks * geometry_.chunk_bytes)
    return false;
  for (const LookupTable::Entry* entry : volume->table.Within(range)) {
    if (entry->first < range.offset || volume->table.RangeOf(*entry).end() > range.end())
      return false;
  }
  const Chunks old = ChunksIn(*volume, range);
  uint64_t end = range.offset;
  std::set<ChunkAddress> used;
  for (const BundleUpdate& update : reshaped.bundles) {
    if (update.key.volume != reshaped.volume || update.key.start < end || !IsSound(update, old))
      return false;
    for (const ChunkRef& chunk : update.chunks) {
      if (chunk.placed() && !used.insert(chunk.address()).second) return false;
    }
    end = update.key.start + update.shape.k * geometry_.chunk_bytes;
  }
  return end <= range.end();
}

bool Tables::Admits(const Layered& layered) {
  std::set<VolumeId> seen;
  uint32_t least = next_volume_;
  return std::ranges::all_of(layered.steps, [&](Layered::Step step) {
    const Volume* old = Find(step.old);
    return old != nullptr && old->is_writable() && seen.insert(step.old).second &&
           Raw(step.fresh) < UINT32_MAX &&
           Raw(step.fresh) >= std::exchange(least, Raw(step.fresh) + 1);
  });
}

bool Tables::Admits(const Handed& handed) {
  const Volume* from = Find(handed.from);
  uint64_t least = 0;
  return from != nullptr && std::ranges::all_of(handed.steps, [&](Handed::Step step) {
           const LookupTable::Entry* entry = from->table.Find(step.start);
           if (entry == nullptr || entry->first != step.start ||
               step.start < std::exchange(least, step.start + 1))
             return false;
           const Volume* to = Find(step.to);
           return step.to == VolumeId() || (to != nullptr && to->family == from->family &&
                                            !to->table.HasAny(from->table.RangeOf(*entry)));
         });
}

bool Tables::LoadVolume(const VolumeEntry& entry) {
  const auto rows_fit = [&](const Zone& zone) {
    return entry.scheme.ShapeOf(zone.data_chunks).rows() <= geometry_.blocks_per_chunk();
  };
  if (!IsPlausible(entry, geometry_.chunk_bytes) || !std::ranges::all_of(entry.zones, rows_fit))
    return false;
  const Volume* parent = Find(entry.parent);
  const bool stands = parent != nullptr ? !parent->is_writable() && entry.parent < entry.id
                                        : entry.parent == VolumeId() && entry.cleared.empty();
  if (!stands || volumes_.contains(entry.id)) return false;
  Link(entry);
  return true;
}

bool Tables::LoadBundle(BundleKey key, const Bundle& bundle, const Remnants& remnants) {
  Volume* volume = Find(key.volume);
  if (volume == nullptr || bundle.chunks.empty() ||
      !volume->table.Within({key.start, bundle.shape.k * geometry_.chunk_bytes}).empty() ||
      !IsSound({.key = key, .shape = bundle.shape, .chunks = bundle.chunks, .remnants = remnants},
               {})) {
    return false;
  }
  Replace(*volume, key.start, bundle.shape, bundle.chunks);
  Reindex(*volume, {key.start, bundle.shape.k * geometry_.chunk_bytes});
  if (std::ranges::all_of(remnants.chunks,
                          [&](ChunkAddress chunk) { return space_.IsFree(chunk); })) {
    SetRemnants(*volume, key.start, remnants);
  } else {
    changed_bundles_.insert(key);
  }
  for (const ChunkRef& chunk : bundle.chunks) {
    if (chunk.placed()) space_.Take(chunk.address());
  }
  return true;
}

bool Tables::LoadNote(std::string_view name, ByteView value) {
  if (name == kNextVolumeNote) return Decode(value, next_volume_);
  if (name == kStrandedNote) return LoadStranded(value);
  if (name == kLostNote) return LoadLost(value);
  if (!name.starts_with(kJobNotes)) return false;
  job_notes_[std::string(name.substr(kJobNotes.size()))].assign(value.begin(), value.end());
  return true;
}

bool Tables::LoadStranded(ByteView value) {
  std::vector<StrandedWrite> writes;
  if (!Decode(value, writes)) return false;
  for (const StrandedWrite& write : writes) {
    Volume* volume = Find(write.volume);
    if (volume == nullptr || !WithinOneBlock(write.range) || write.kind > WriteKind::kZero ||
        volume->table.Find(write.range.offset) == nullptr ||
        write.data.size() != (write.kind == WriteKind::kData ? write.range.length : 0)) {
      return false;
    }
    volume->stranded.Insert({.write = {0, write.kind, write.range, Buffer::CopyOf(write.data)}});
  }
  return true;
}

bool Tables::LoadLost(ByteView value) {
  std::vector<LostRange> ranges;
  const auto is_plausible = [](const LostRange& lost) { return IsPlausible(lost.range); };
  if (!Decode(value, ranges) || !std::ranges::all_of(ranges, is_plausible)) return false;
  for (const LostRange& lost : ranges) {
    if (Volume* volume = Find(lost.volume)) volume->lost.Add(lost.range);
  }
  return true;
}

void Tables::Loaded() {
  for (const auto& [id, volume] : volumes_) {
    next_volume_ = std::max(next_volume_, Raw(id) + 1);
    if (volume.parent != nullptr) continue;
    Rearrange(*volume.family);
    Recount(*volume.family);
  }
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

  SaveBundles(catalog, changed_bundles_.size());
  if (std::exchange(notes_changed_, false)) SaveNotes(catalog);
  zeroed_before_.merge(zeroed_);
  zeroed_.clear();
}

void Tables::SaveBundles(Catalog& catalog, size_t most) {
  for (; most > 0 && !changed_bundles_.empty(); --most) {
    const BundleKey key = changed_bundles_.extract(changed_bundles_.begin()).value();
    if (const Bundle* bundle = Find(key)) {
      const Remnants* remnants = Find(key.volume)->RemnantsOf(key.start);
      catalog.PutBundle(key, *bundle, remnants != nullptr ? *remnants : Remnants());
    } else {
      catalog.DeleteBundle(key);
    }
  }
}

void Tables::SaveNotes(Catalog& catalog) {
  std::vector<StrandedWrite> writes;
  std::vector<LostRange> lost;
  for (const auto& [id, volume] : volumes_) {
    for (const Extent& extent : volume.stranded.All()) {
      const MutableBytes data = extent.write.data.bytes();
      writes.push_back({id, extent.write.kind, extent.write.range, {data.begin(), data.end()}});
    }
    for (const ByteRange range : volume.lost.ranges()) lost.push_back({id, range});
  }
  catalog.PutNote(kStrandedNote, Encode(writes));
  catalog.PutNote(kLostNote, Encode(lost));
  for (const auto& [job, value] : job_notes_) catalog.PutNote(std::string(kJobNotes) + job, value);
}

}  // namespace raidx
