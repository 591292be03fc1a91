#pragma once

#include <functional>

#include "pool/parts.h"

namespace raidx {

// Turns the tuner's mirrors back into the bundles that their volume plans: when they have cooled,
// and at once when the pool asks for the room that they have borrowed.
class MirrorMerger {
 public:
  explicit MirrorMerger(PoolParts& parts);
  MirrorMerger(const MirrorMerger&) = delete;
  MirrorMerger& operator=(const MirrorMerger&) = delete;
  ~MirrorMerger() { core_.room_lender = {}; }

  // The planned bundle at `key`. With `called_off`, only while it is cold; and it gives way.
  Task<Reshaper::Outcome> Merge(BundleKey key, std::function<bool()> called_off);

  // Shared by those who make mirrors, who must also say so, and must not while the room is wanted.
  Lock& lock() { return lock_; }
  void NoteMirrors() { may_have_mirrors_ = true; }
  bool IsRoomWanted() const { return wanting_ > 0 || core_.loop.Now() < wanted_until_; }

  // How often it has given room back.
  uint64_t rounds() const { return rounds_; }

 private:
  Task<bool> GiveBack(Core::Need need);
  Task<bool> MergeListed(size_t most);
  void List(const Volume& volume, const LookupTable::Entry& entry);
  Task<bool> Vacate();
  std::optional<ReshapePlan> PlanVacating(const Volume& volume, BundleKey key, MemberId fast) const;

  PoolParts& parts_;
  Core& core_;
  Lock lock_;
  std::vector<BundleKey> listed_;
  // For each fast member, bundles that have a chunk on it and none in some slow domain.
  std::map<MemberId, std::vector<BundleKey>> guests_;
  bool may_have_mirrors_ = true;
  uint32_t wanting_ = 0;
  uint64_t rounds_ = 0;
  Duration wanted_until_{};
};

}  // namespace raidx
