#pragma once

#include <map>
#include <set>
#include <span>

#include "catalog/checksums.h"
#include "journal/records.h"
#include "pool/lineage.h"

namespace raidx {

// The layers and their lookup tables in memory, kept in step with the space that they use. It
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

  // On top of its entry's parent, if it has one.
  Volume& AddVolume(VolumeEntry entry);
  // A dead layer goes: with its bundles if it has no children, and otherwise if it has no bundles.
  static bool CanRemove(const Volume& layer);
  void RemoveVolume(Volume& volume);
  // One that loses its name is sealed until Unseal().
  void Rename(Volume& layer, std::string name, uint64_t taken_s = 0);
  void Unseal(Volume& layer);
  void MakeThin(Volume& volume);
  // Forgets what a layer has cleared where nothing lies below.
  void PruneCleared(Volume& layer);
  bool MayClearMore() const;
  // Drops the bundles beyond the new zones.
  void ResizeVolume(Volume& volume, uint64_t size_bytes, std::vector<Zone> zones);

  // The bundles stay as they are until they are reshaped.
  void Replan(Volume& volume, const Scheme& scheme, std::vector<Zone> zones);
  void EndConversion(Volume& volume);
  void SetAffinity(Volume& volume, Affinity affinity);
  // The promises that would be kept if the layer's bundles covered `range`.
  Space::Promises PromisesIn(const Volume& volume, ByteRange range) const;

  // Whether Apply() can take an update that was read from the members.
  bool Admits(const BundleUpdate& update);
  bool Admits(const Reshaped& reshaped);
  bool Admits(const Layered& layered);
  bool Admits(const Handed& handed);

  // The one way in which a bundle changes, when it happens and when it is replayed. `slots` has
  // those of each chunk that has runs.
  void Apply(const BundleUpdate& update, std::span<Checksums::Slots> slots);

  // `slots` has those of each new bundle in turn.
  void Apply(const Reshaped& reshaped, std::span<std::vector<Checksums::Slots>> slots);

  // The old layers are left sealed, without names.
  void Apply(const Layered& layered);
  void Apply(const Handed& handed);
  VolumeId next_id() const { return VolumeId{next_volume_}; }
  void MarkStale(const std::function<bool(ChunkAddress)>& missed);

  // Returns whether that is news.
  bool NoteLost(Volume& volume, ByteRange range, bool lost);

  // What jobs keep across restarts. An empty value is none.
  ByteView JobNote(const std::string& job) const;
  void SetJobNote(const std::string& job, std::vector<uint8_t> value);
  bool notes_changed() const { return notes_changed_; }

  // Whether a block of `chunk` lost its bytes since the last checkpoint. Replay may still write
  // such a block's old bytes, so new ones must go through the journal too.
  bool RecentlyZeroed(ChunkAddress chunk) const {
    return zeroed_.contains(chunk) || zeroed_before_.contains(chunk);
  }

  // Bundles with a chunk that inherits.
  const std::set<BundleKey>& inheriting() const { return inheriting_; }
  // Whether a dead layer may have become suspect, or removable, since that was last taken.
  bool has_suspects() const { return has_suspects_; }
  bool TakeSuspects() { return std::exchange(has_suspects_, false); }
  void SuspectAll(const Family& family);
  // Counts the times that layers have come, gone or changed their names.
  uint64_t rearrangements() const { return rearrangements_; }

  // Works out anew all that is kept up step by step, and says what differs: also a chunk that is
  // owned twice, or leaked. `in_transit` are taken, and in no table yet.
  Status Audit(uint64_t in_transit, bool all_is_reaped) const;

  size_t changed_bundles() const { return changed_bundles_.size(); }
  uint64_t stale_chunks(MemberId member) const;
  size_t stranded_writes() const;

  // Filling the tables from the catalog; false for what makes no sense.
  bool LoadVolume(const VolumeEntry& entry);
  bool LoadBundle(BundleKey key, const Bundle& bundle, const Remnants& remnants);
  bool LoadNote(std::string_view name, ByteView value);
  void Loaded();

  // A checkpoint saves what changed, and says when it is committed.
  void Save(Catalog& catalog);
  // Some of that, ahead of the rest.
  void SaveBundles(Catalog& catalog, size_t most);
  void Committed() { zeroed_before_.clear(); }

 private:
  // Chunks by address.
  using Chunks = std::map<ChunkAddress, ChunkRef>;
  static Chunks ChunksIn(const Volume& volume, ByteRange range);

  // `old` may be taken over.
  bool IsSound(const BundleUpdate& update, const Chunks& old) const;
  void Replace(Volume& volume, uint64_t start, Shape shape, std::span<const ChunkRef> chunks);
  void Exchange(const Chunks& old, const Chunks& now);
  void SetRemnants(Volume& volume, uint64_t start, const Remnants& remnants);
  void SetSlots(Volume& volume, const BundleUpdate& update, const Chunks& old,
                std::span<Checksums::Slots> slots);
  void Apply(Volume& volume, ByteRange range, std::span<const BundleUpdate> bundles,
             const auto& slots_of);
  void SaveNotes(Catalog& catalog);
  bool LoadStranded(ByteView value);
  bool LoadLost(ByteView value);
  static Space::Promises UnmadeBundles(const Volume& volume);
  void Repromise(Volume& volume);
  // Takes the promises in a range out of the space's demand, or puts them back.
  void AdjustPromises(const Volume& layer, ByteRange range, bool add);

  Volume& Link(const VolumeEntry& entry);
  void Rearrange(const Family& family);
  void CoverBundles(Volume& layer);
  void Clear(Volume& layer, ByteRange range);
  void ClearGaps(Volume& layer, ByteRange range);
  static void Reindex(Volume& layer, ByteRange range);
  void Suspect(Volume& layer, ByteRange range);
  void SuspectBelow(const Volume& layer, ByteRange range);
  void Hand(Volume& from, Handed::Step step);
  std::vector<bool> WrittenIn(const Volume& layer, ByteRange range) const;
  void CountWritten(Volume& layer, ByteRange range, const std::vector<bool>& before) const;
  // By a layer's place.
  static std::vector<uint64_t> CountAllWritten(const Family& family);
  static void Recount(const Family& family);

  const Geometry& geometry_;
  Space& space_;
  Volumes volumes_;
  uint32_t next_volume_ = 1;
  uint32_t last_stamp_ = 0;
  std::map<MemberId, uint64_t> stale_chunks_;
  std::set<ChunkAddress> zeroed_;
  std::set<ChunkAddress> zeroed_before_;  // Until the checkpoint that is under way commits.

  std::set<BundleKey> inheriting_;
  uint64_t inheriting_chunks_ = 0;
  bool has_suspects_ = false;
  mutable bool may_have_stranded_ = true;  // Every unaligned write asks.
  uint64_t rearrangements_ = 0;
  std::set<BundleKey> changed_bundles_;
  std::set<VolumeId> changed_volumes_;
  std::map<std::string, std::vector<uint8_t>> job_notes_;
  bool notes_changed_ = false;
};

}  // namespace raidx
