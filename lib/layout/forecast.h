#pragma once

#include <cstdint>
#include <span>

#include "base/result.h"
#include "layout/volume_spec.h"

namespace raidx {

// The size that `volume create --size max` would give on a new pool of such members, each its own
// failure domain: the layout's limit less labels, journal, metadata and reserve. Fails as `create`
// would, for members that are too small.
Result<uint64_t> ForecastVolumeBytes(std::span<const uint64_t> member_bytes, uint64_t chunk_bytes,
                                     const Scheme& scheme);

}  // namespace raidx
