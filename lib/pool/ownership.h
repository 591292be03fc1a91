#pragma once

#include "catalog/root_keeper.h"

namespace raidx {

// This head's hold on the chunk servers' disks. A pool without any is always its own.
class Ownership {
 public:
  Ownership(const Members& members, RootKeeper& roots, Fence fence)
      : members_(members), roots_(roots), fence_(fence) {}

  Fence fence() const { return fence_; }

  // Whether a client may be answered: no other head can have taken over, or will for a moment.
  bool IsAssured() const { return members_.loop().Now() < assured_until_; }
  // Waits until that holds, or the pool halts.
  Task<Status> AwaitAssurance();
  // A member has come or gone, or the pool has halted.
  void Doubt() { assured_until_ = Duration::min(); }

  // Claims the disk of a member that is about to join or return.
  Task<Status> Claim(Member& newcomer);

 private:
  bool WouldBeAssuredAt(Duration time) const;
  Task<Status> Raise(uint64_t epoch);
  Task<> ClaimAgain(Member& member);

  const Members& members_;
  RootKeeper& roots_;
  Fence fence_;
  Duration assured_until_ = Duration::min();
};

}  // namespace raidx
