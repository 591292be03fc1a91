#pragma once

#include <map>
#include <memory>
#include <set>
#include <span>

#include "catalog/catalog.h"
#include "catalog/checksums.h"
#include "layout/lookup_table.h"
#include "layout/space.h"
#include "pool/extent_map.h"

namespace raidx {

struct Volume {
  Volume(VolumeEntry stored, uint64_t chunk_bytes) : entry(std::move(stored)), table(chunk_bytes) {}

  VolumeId id() const { return entry.id; }

  VolumeEntry entry;
  LookupTable table;
  // Writes that no member could take, each within one block. They lie over what the members hold,
  // and under the write buffer.
  ExtentMap stranded;

  uint64_t written_chunks = 0;
  uint32_t clients = 0;
  bool served = true;
  std::optional<uint64_t> served_bytes;  // Its size to clients, while it is growing.
  // Bundles that are gone from the table but not yet from the write buffer.
  std::set<uint64_t> vanishing;
};

// The volumes and their lookup tables in memory, kept in step with the space that they use. It
// remembers what changed, for the next checkpoint to put in the catalog.
class Tables {
 public:
  using Volumes = std::map<VolumeId, Volume>;

  Tables(const Geometry& geometry, Space& space) : geometry_(geometry), space_(space) {}

  Volumes& volumes() { return volumes_; }
  const Volumes& volumes() const { return volumes_; }
  Volume* Find(VolumeId id);
  Volume* Find(std::string_view name);
  Bundle* Find(BundleKey key);

  Volume& AddVolume(VolumeEntry entry);
  void RemoveVolume(Volume& volume);
  // Drops the bundles beyond the new zones.
  void ResizeVolume(Volume& volume, uint64_t size_bytes, std::vector<Zone> zones);

  // Whether Apply() can take an update that was read from the members.
  bool Admits(const BundleUpdate& update);

  // The one way in which a bundle changes, when it happens and when it is replayed. `slots` has
  // those of each chunk that has runs.
  void Apply(const BundleUpdate& update, std::span<Checksums::Slots> slots);

  void MarkStale(BundleKey key, uint32_t position);

  // Whether a block of `chunk` became zeros since the last checkpoint. Replay may still write such
  // a block's old bytes, so new ones must go through the journal too.
  bool RecentlyZeroed(ChunkAddress chunk) const {
    return zeroed_.contains(chunk) || zeroed_before_.contains(chunk);
  }

  size_t changed_bundles() const { return changed_bundles_.size(); }
  uint64_t stale_chunks(MemberId member) const;
  size_t stranded_writes() const;

  // Filling the tables from the catalog; false for what makes no sense.
  bool LoadVolume(VolumeEntry entry);
  bool LoadBundle(BundleKey key, const Bundle& bundle);
  bool LoadNote(std::string_view name, ByteView value);

  // A checkpoint saves what changed, and says when it is committed.
  void Save(Catalog& catalog);
  void Committed() { zeroed_before_.clear(); }

 private:
  bool Admits(const Volume& volume, uint64_t start, Shape shape,
              std::span<const ChunkRef> chunks) const;
  void Replace(Volume& volume, uint64_t start, Shape shape, std::span<const ChunkRef> chunks);
  void SetSlots(const BundleUpdate& update, const Bundle* old, std::span<Checksums::Slots> slots);
  // Adds the volume's unmade bundles to the space's demand, or takes them out.
  void Promise(const Volume& volume, bool add);

  const Geometry& geometry_;
  Space& space_;
  Volumes volumes_;
  uint32_t next_volume_ = 1;
  uint32_t last_stamp_ = 0;
  std::map<MemberId, uint64_t> stale_chunks_;
  std::set<ChunkAddress> zeroed_;
  std::set<ChunkAddress> zeroed_before_;  // Until the checkpoint that is under way commits.

  std::set<BundleKey> changed_bundles_;
  std::set<VolumeId> changed_volumes_;
  bool stranded_changed_ = false;
};

}  // namespace raidx
