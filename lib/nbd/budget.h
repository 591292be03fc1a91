#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "io/signal.h"
#include "nbd/limits.h"

namespace raidx::nbd {

// The memory that one request holds.
struct Charge {
  uint64_t bytes = 0;
  bool borrowed = false;
};

// The memory that all connections share. It is lent in the order of asking, so that small requests
// cannot starve a large one.
class SharedBudget {
 public:
  // `changed` is notified when a refused connection should ask again.
  SharedBudget(uint64_t limit_bytes, Signal& changed)
      : limit_bytes_(limit_bytes), changed_(changed) {}

  bool contended() const { return !queue_.empty(); }

 private:
  friend class Budget;

  uint64_t limit_bytes_;
  uint64_t lent_bytes_ = 0;
  std::deque<const class Budget*> queue_;
  Signal& changed_;
};

// One connection's limits on requests and memory.
class Budget {
 public:
  // `released` is notified whenever a charge is.
  Budget(const NbdLimits& limits, SharedBudget& shared, Signal& released)
      : limits_(limits), shared_(shared), released_(released) {}

  // If only shared memory is lacking, the connection takes a place in the queue for it. It keeps
  // that until a later try succeeds, or it leaves.
  std::optional<Charge> TryCharge(uint64_t bytes);
  void LeaveQueue();
  void Release(Charge charge);

  bool queued() const { return queued_; }
  bool borrowing() const { return borrowed_bytes_ > 0; }

 private:
  bool TryBorrow(uint64_t bytes);

  const NbdLimits& limits_;
  SharedBudget& shared_;
  Signal& released_;
  size_t requests_ = 0;
  uint64_t own_bytes_ = 0;
  uint64_t borrowed_bytes_ = 0;
  bool queued_ = false;
};

}  // namespace raidx::nbd
