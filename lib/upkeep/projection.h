#pragma once

// Whether the volumes would fit after a change, supposing that every chunk can be moved.

#include <map>
#include <optional>

#include "pool/core.h"

namespace raidx {

struct Proposal {
  Space space;  // With the members as they would be.
  std::optional<std::pair<VolumeId, Scheme>> conversion;
  // A volume may have narrower bundles than it asks for. That is for members that are gone anyway.
  bool may_narrow = false;
  // Volumes of mixed widths get new zones also where that only saves room.
  bool seek_gain = false;
};

// The volumes that need new zones.
using Replans = std::map<VolumeId, std::vector<Zone>>;

// The error names the domains or the space that would be lacking.
Result<Replans> Project(const Core& core, const Proposal& proposal);

}  // namespace raidx
