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

void Fields(auto& codec, Like<AreaSegment> auto& segment) { codec(segment.chunks, segment.copies); }

struct CopyRule {
  uint32_t wanted = 0;
  // The copies that were there before a loss matter more than room that is only promised.
  uint32_t wanted_at_any_cost = 0;
  size_t max_segments = 0;
};

// Gives each segment the copies that it lacks on members that are online and open, and on those
// meant for the journal as far as they go. It cuts segments where free space is in pieces.
void AddCopies(AreaLayout& layout, Space& space, const CopyRule& rule);
// Adds copies on faster members than a segment has now, as far as those can easily spare the room.
void AddFasterCopies(AreaLayout& layout, Space& space, const CopyRule& rule);

// Each forgets some copies, and returns them as segments: those on members for which `gone` holds;
// or those that are not among the best `wanted`, or are on closed members and can be done without.
AreaLayout DropCopies(AreaLayout& layout, const std::function<bool(MemberId)>& gone);
AreaLayout DropSurplus(AreaLayout& layout, const Space& space, uint32_t wanted);

// The fewest copies that any segment has on members for which `counts` holds.
uint32_t FewestCopies(const AreaLayout& layout, const std::function<bool(MemberId)>& counts);

// How many copies there can be: the domains with an open member.
uint32_t MostCopies(const Space& space, bool online_only = false);

}  // namespace raidx
