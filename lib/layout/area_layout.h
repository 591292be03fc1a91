#pragma once

// The journal and the metadata store each live in an area: a run of bytes cut into segments, each
// of which has copies in different failure domains.

#include <functional>
#include <vector>

#include "base/codec.h"
#include "layout/space.h"

namespace raidx {

struct AreaSegment {
  uint32_t chunks = 0;
  std::vector<ChunkAddress> copies;  // The first chunk of each.

  bool operator==(const AreaSegment&) const = default;
};

using AreaLayout = std::vector<AreaSegment>;

void Fields(auto& codec, Like<ChunkAddress> auto& chunk) { codec(chunk.member, chunk.index); }
void Fields(auto& codec, Like<AreaSegment> auto& segment) { codec(segment.chunks, segment.copies); }

// Gives each segment up to `wanted` copies, on online members, cutting segments where free space
// is in pieces. It never takes room that is promised, and stops at `max_segments`.
void AddCopies(AreaLayout& layout, Space& space, uint32_t wanted, size_t max_segments);

// Forgets the copies on members for which `gone` holds, and returns them as segments.
AreaLayout DropCopies(AreaLayout& layout, const std::function<bool(MemberId)>& gone);

// The fewest copies that any segment has on members for which `counts` holds.
uint32_t FewestCopies(const AreaLayout& layout, const std::function<bool(MemberId)>& counts);

}  // namespace raidx
