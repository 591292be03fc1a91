#pragma once

#include <functional>

#include "pool/parts.h"
#include "upkeep/wear_budget.h"

namespace raidx {

// Turns the tuner's mirrors back into the bundles that their volume plans: when they have cooled,
// and at once when the pool asks for the room that they have borrowed.
class MirrorMerger {
 public:
  MirrorMerger(PoolParts& parts, WearBudget& wear);
  MirrorMerger(const MirrorMerger&) = delete;
  MirrorMerger& operator=(const MirrorMerger&) = delete;
  ~MirrorMerger() { core_.room_lender = {}; }

  // The planned bundle at `key`. With `called_off`, only while it is cold; and it gives way.
  Task<Reshaper::Outcome> Merge(BundleKey key, std::function<bool()> called_off);

  // Shared by those who move chunks, who must also say so, and make no mirrors while room is
  // wanted.
  Lock& lock() { return lock_; }
  void NoteMoves() { exhausted_ = false; }
  bool IsRoomWanted() const { return wanting_ > 0 || core_.loop.Now() < wanted_until_; }

  // How many reshapes have given room back.
  uint64_t rounds() const { return rounds_; }

 private:
  Task<bool> GiveBack(const RoomNeed& need);
  Task<> TakeStock();
  Task<> MergeListed(const RoomNeed& need);
  Task<> VacateFor(const RoomNeed& need);
  bool MayTake(const Volume& volume, MemberId id) const;
  void List(const Volume& volume, const LookupTable::Entry& entry);
  Task<bool> Vacate(bool overdraw);
  std::optional<ReshapePlan> PlanVacating(const Volume& volume, BundleKey key, MemberId fast,
                                          bool overdraw) const;

  PoolParts& parts_;
  Core& core_;
  WearBudget& wear_;
  Lock lock_;
  std::vector<BundleKey> listed_;
  // For each fast member, bundles that have a chunk on it and none in some slow domain.
  std::map<MemberId, std::vector<BundleKey>> guests_;
  bool exhausted_ = false;  // A write has asked, and got nothing.
  uint32_t wanting_ = 0;
  uint64_t rounds_ = 0;
  Duration wanted_until_{};
};

}  // namespace raidx
