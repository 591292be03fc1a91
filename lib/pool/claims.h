#pragma once

#include "pool/destager.h"

namespace raidx {

// Gives a chunk its place before the first write to it is answered, so that a lack of space is
// the answer to that write and never a later loss.
class Claims {
 public:
  Claims(Core& core, Destager& destager, Checkpointer& checkpointer)
      : core_(core), destager_(destager), checkpointer_(checkpointer) {}

  // On success the chunk at `offset` is placed, and stays so until the caller next waits.
  Task<Status> Claim(Volume& volume, uint64_t offset);

  // Once it is destaged, this write may free space.
  void NoteTrim(uint64_t sequence) { last_trim_ = sequence; }

 private:
  bool MustWait(const Volume& volume, uint64_t offset) const;
  std::optional<BundleUpdate> Plan(const Volume& volume, uint64_t offset) const;
  std::optional<BundleUpdate> PlanChunk(const Volume& volume, const LookupTable::Entry& entry,
                                        uint64_t offset) const;
  BundleUpdate PlanBundle(const Volume& volume, ByteRange range, std::vector<MemberId> members,
                          uint64_t offset) const;
  void Place(ChunkRef& chunk, MemberId member) const;

  Core& core_;
  Destager& destager_;
  Checkpointer& checkpointer_;
  uint64_t last_trim_ = 0;
};

// The bundle at `offset`, if its chunk there is placed.
const LookupTable::Entry* FindPlaced(const Volume& volume, uint64_t offset);

}  // namespace raidx
