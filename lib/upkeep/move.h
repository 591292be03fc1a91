#pragma once

#include <optional>
#include <vector>

#include "pool/reshape_plan.h"
#include "pool/tables.h"

namespace raidx {

inline MemberId HolderOf(const ChunkRef& chunk) {
  return chunk.placed() ? chunk.member : kNoMember;
}

// What the tuner wants to become of one bundle: the same on other members, or narrower ones.
struct Move {
  struct Target {
    uint8_t first = 0;  // The old position of its first chunk.
    uint8_t k = 0;
    std::vector<MemberId> members;  // By position; kNoMember for a chunk that has no place.
  };

  BundleKey key;
  Shape shape;
  std::vector<MemberId> from;
  std::vector<Target> targets;

  bool splits() const { return targets.front().k != shape.k; }
  // Whether the chunk is one of the old ones, where it was.
  bool Keeps(const Target& target, uint32_t position) const {
    return (!splits() || position < target.k) &&
           target.members[position] == from[target.first + position];
  }
  // A member for each chunk that is written, and for each that is given up.
  std::vector<MemberId> Taken() const;
  std::vector<MemberId> Freed() const;
};

// Moves that make sense together, in order: those that make room, and the one that uses it.
struct Deal {
  std::vector<Move> moves;
  // Of the members' time: what it takes, and what it would have saved lately beyond that.
  double cost_seconds = 0;
  double profit_seconds = 0;
};

// Nothing if the bundle is no longer as the move found it.
std::optional<ReshapePlan> PlanMove(const Volume& volume, const Move& move);

}  // namespace raidx
