#pragma once

#include <string>

#include "control/dialogue.h"
#include "control/places.h"

namespace raidx {

// Fetches a running pool's catalog and writes it to `path`, with the caller's own rights. Replacing
// a file takes confirmation; a device or a pool's member is never replaced.
Status ExportCatalog(const Places& places, const std::string& pool, const std::string& path,
                     Dialogue& dialogue);

}  // namespace raidx
