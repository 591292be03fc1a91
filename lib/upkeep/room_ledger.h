#pragma once

#include <map>

#include "layout/space.h"
#include "upkeep/move.h"

namespace raidx {

// The room that tuning may use: none that a volume has reserved. Only between the moves of one deal
// may it draw on half of a member's reserve, which lets chunks trade places in a full pool.
class RoomLedger {
 public:
  explicit RoomLedger(const Space& space);

  // Negative while the reserve is drawn on.
  int64_t RoomOn(MemberId id) const;
  bool CanLend() const { return unpromised_ > 0; }

  bool Allows(const Deal& deal) const;
  // Whether a move of a deal that was allowed can go ahead now.
  bool AllowsStep(const Move& move) const;
  void Apply(const Deal& deal);

 private:
  struct Account {
    uint32_t domain = 0;
    int64_t room = 0;
    int64_t overdraft = 0;
  };
  using Accounts = std::map<MemberId, Account>;

  uint64_t ShortfallOf(const Accounts& accounts, bool with_overdraft) const;
  bool Take(const Move& move, Accounts& accounts) const;

  Accounts accounts_;  // Of the open members.
  uint32_t domains_;
  Demand demand_;
  int64_t unpromised_ = 0;  // Beyond what is kept from mirrors.
};

}  // namespace raidx
