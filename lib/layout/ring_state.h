#pragma once

// What a root says of one of the journal's rings. Positions count bytes since the pool was made.

#include <cstdint>
#include <vector>

namespace raidx {

// From `start` on, a ring's frames carry this epoch's id; the epoch before it ends exactly there.
struct RingEpoch {
  uint64_t id = 0;
  uint64_t start = 0;
};

struct RingState {
  uint64_t tail = 0;  // Replay starts here.
  uint64_t mark = 0;  // The head at the last checkpoint. The ring reaches at least this far.
  std::vector<RingEpoch> epochs;
};

}  // namespace raidx
