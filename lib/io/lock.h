#pragma once

#include <cstdint>
#include <memory>

#include "io/signal.h"
#include "io/task.h"

namespace raidx {

// A readers-writer lock for coroutines, granted in the order of asking.
class Lock {
  struct Unlock {
    void operator()(Lock* lock) const;
  };

 public:
  // Holds the lock until it is reset or destroyed.
  using Guard = std::unique_ptr<Lock, Unlock>;

  explicit Lock(Loop& loop) : changed_(loop) {}

  Task<Guard> Exclusive() { return Acquire(true); }
  Task<Guard> Shared() { return Acquire(false); }

  // Nobody holds it or waits for it.
  bool idle() const { return holders_ == 0 && next_ticket_ == serving_; }

 private:
  Task<Guard> Acquire(bool exclusive);

  Signal changed_;
  uint64_t next_ticket_ = 0;
  uint64_t serving_ = 0;
  uint32_t holders_ = 0;
  bool exclusive_ = false;
};

}  // namespace raidx
