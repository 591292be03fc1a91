#pragma once

#include <map>

#include "pool/core.h"

namespace raidx {

// What tuning has written to each member today. A day is 24 hours for which the pool was open.
class WearBudget {
 public:
  explicit WearBudget(Core& core);

  uint64_t DailyBytes(MemberId id) const;
  uint64_t SpentBytes(MemberId id) const;
  uint64_t ChunksLeft(MemberId id) const;

  void Spend(MemberId id, uint64_t bytes);
  // Hands the figures to the next checkpoint, if they matter.
  void Keep();

 private:
  static constexpr Duration kDay = std::chrono::hours(24);
  bool IsOver() const { return core_.loop.Now() >= dawn_ + kDay; }

  Core& core_;
  Duration dawn_ = core_.loop.Now();
  std::map<MemberId, uint64_t> spent_;
};

}  // namespace raidx
