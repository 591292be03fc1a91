#pragma once

#include "io/loop.h"

namespace raidx {

// A loop whose clock jumps to the next timer. Waiting with no timer set is a deadlock, and aborts;
// so does a clock that runs on for days.
class SimLoop final : public Loop {
 public:
  // As if the process were stopped for so long.
  void StandStill(Duration length) {
    stood_still_ += length;
    SetNow(Now() + length);
  }

 private:
  void Poll(std::optional<Duration> deadline) override;

  Duration stood_still_{};
};

}  // namespace raidx
