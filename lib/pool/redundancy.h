#pragma once

#include "pool/core.h"

namespace raidx {

// How a bundle stands with its members as they are, or as if `without` were gone too.
struct Standing {
  uint32_t bad = 0;     // Written chunks that are stale or on absent members.
  uint32_t absent = 0;  // Those of them on absent members.
  uint32_t weak = 0;    // Also the chunks that will be bad once they are written.
  bool lost = false;    // Some of its data cannot be read.

  uint32_t LossesLeft(Shape shape) const { return shape.m - std::min<uint32_t>(weak, shape.m); }
};

inline bool IsBad(const Core& core, const ChunkRef& chunk, MemberId without = kNoMember) {
  return chunk.placed() &&
         (chunk.stale || chunk.member == without || !core.members.IsOnline(chunk.member));
}

inline Standing StandingOf(const Core& core, const Bundle& bundle, MemberId without = kNoMember) {
  Standing standing;
  bool data_is_bad = false;
  for (size_t position = 0; position < bundle.chunks.size(); ++position) {
    const ChunkRef& chunk = bundle.chunks[position];
    if (!IsBad(core, chunk, without)) continue;
    ++standing.weak;
    if (chunk.blank) continue;
    ++standing.bad;
    if (chunk.member == without || !core.members.IsOnline(chunk.member)) ++standing.absent;
    data_is_bad = data_is_bad || position < bundle.shape.k;
  }
  standing.lost = standing.bad > bundle.shape.m && data_is_bad;
  return standing;
}

}  // namespace raidx
