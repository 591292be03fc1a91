#pragma once

#include <functional>

#include "pool/core.h"

namespace raidx {

using BundleVisitor = std::function<void(const Volume&, const LookupTable::Entry&)>;

// Visits the bundles of every volume, or of `only` that one, in order. Other work comes in between,
// so it sees each bundle as it is by then.
Task<> WalkBundles(Core& core, const BundleVisitor& visit, std::optional<VolumeId> only = {});

}  // namespace raidx
