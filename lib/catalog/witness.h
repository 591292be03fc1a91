#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/result.h"
#include "base/units.h"
#include "io/task.h"
#include "layout/ids.h"

namespace raidx {

// A note, kept outside the members, of who was current as of a root's generation. It lets a
// minority of the members prove that it is not the stale side.
struct Witness {
  uint64_t generation = 0;
  std::vector<MemberId> current;

  bool operator==(const Witness&) const = default;
};

class WitnessKeeper {
 public:
  virtual ~WitnessKeeper() = default;

  // Replaces the note, durably.
  virtual Task<Status> Keep(Witness witness) = 0;

  // Until when, by the loop's clock, this head is the elected owner; nothing if there is no
  // election. With one, the witness must be kept where every head sees it, and only by the owner.
  virtual std::optional<Duration> LeaseEnd() const { return {}; }
};

}  // namespace raidx
