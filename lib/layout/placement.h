#pragma once

// Which members get a bundle's chunks. No Choose function leaves a promised bundle without room.

#include <optional>
#include <span>
#include <vector>

#include "layout/space.h"

namespace raidx {

struct PlacementRequest {
  Shape shape;
  // The promise that the bundle keeps, if it is for a reserved volume.
  std::optional<Shape> promised;
  // Fill members in proportion, so that all are busy from the start. Otherwise take the emptiest,
  // which leaves the most room for wider bundles.
  bool spread = true;
  // Taken if they will do, so that neighbouring bundles share their members.
  std::vector<MemberId> preferred;
  Space::Among among = Space::Among::kOpen;
};

// A member in each of `width` domains, in the order of their ids; empty if there is no room.
// Members that are not online are taken only if there is no other way.
std::vector<MemberId> ChooseMembers(const Space& space, const PlacementRequest& request);

// For when promises cannot all be kept: the members with the most to spare, whatever else is
// promised. With `even_closed`, also those that are being emptied, after all others.
std::vector<MemberId> ScrapeMembers(const Space& space, uint32_t count, Space::Reserve reserve,
                                    bool even_closed, std::span<const ChunkRef> beside = {});

// A member for the unplaced chunk at `position`, outside the domains of the bundle's other chunks.
std::optional<MemberId> ChooseMember(const Space& space, std::span<const ChunkRef> chunks,
                                     uint32_t position);

}  // namespace raidx
