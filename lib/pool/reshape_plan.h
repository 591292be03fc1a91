#pragma once

#include <functional>
#include <vector>

#include "base/units.h"
#include "layout/bundle.h"

namespace raidx {

// A reshape copies this much of each chunk at a time. With less, an HDD would mostly seek.
inline constexpr uint64_t kReshapeStepBytes = 4 * kMiB;

// One record has the slots of all the chunks that a reshape writes.
inline constexpr uint32_t kMostChunksInPlan = 24;

// What some adjacent bundles of a volume are to become.
struct ReshapePlan {
  enum class Way : uint8_t {
    kKeep,     // The chunk stays as it is. It may be one that has no place yet.
    kRewrite,  // It stays, and gets again the blocks that it should hold.
    kNew,      // A free chunk of its member takes over.
  };
  struct Chunk {
    Way way = Way::kKeep;
    ChunkRef ref;  // For kNew only the member counts.
  };
  struct Target {
    uint64_t start = 0;
    Shape shape;
    std::vector<Chunk> chunks;
  };

  ByteRange range;  // Of whole bundles and gaps.
  std::vector<Target> targets;
  bool verify = false;  // Read every block, also those that are not needed.
  // Set for a reshape that need not be. It gives up as soon as this holds, or a block is
  // unreadable.
  std::function<bool()> called_off;
};

}  // namespace raidx
