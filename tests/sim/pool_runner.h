#pragma once

#include "upkeep/upkeep.h"

namespace raidx {

// A simulated machine that has the pool open.
class PoolRunner {
 public:
  virtual ~PoolRunner() = default;

  virtual Pool& pool() = 0;
  virtual Random& random() = 0;
  virtual Tunables& tunables() = 0;
  virtual bool crashed() const = 0;
};

// Until no job can make progress.
inline Task<> AwaitJobs(Loop& loop, Upkeep& upkeep) {
  upkeep.Nudge();
  for (Duration pause = std::chrono::microseconds(100); !upkeep.idle(); pause += pause / 4) {
    co_await loop.Sleep(pause);
  }
}

}  // namespace raidx
