#pragma once

#include <functional>
#include <utility>

#include "io/loop.h"

namespace raidx::remote {

// An alarm that calls a function. That may destroy the timer, as the last thing it does.
class Timer final : public Alarm {
 public:
  Timer(Loop& loop, std::function<void()> action) : Alarm(loop), action_(std::move(action)) {}

  // Rings once, when the coroutines that are running now have had their turn.
  void SetSoon() {
    if (!is_set()) Set(loop().Now());
  }

 private:
  void Ring() override { action_(); }

  std::function<void()> action_;
};

}  // namespace raidx::remote
