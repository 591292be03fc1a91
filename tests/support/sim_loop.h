#pragma once

#include "io/loop.h"

namespace raidx {

// A loop whose clock jumps to the next timer. Waiting with no timer set is a deadlock, and aborts.
class SimLoop final : public Loop {
 private:
  void Poll(std::optional<Duration> deadline) override;
};

}  // namespace raidx
