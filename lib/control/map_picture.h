#pragma once

#include <string>

#include "pool/report.h"

namespace raidx {

inline constexpr uint32_t kCellsForPicture = 1024;

// Heat beside placement, as SVG.
std::string MapAsSvg(std::string_view pool, const VolumeMap& map);

// Whether MapAsSvg made this.
bool IsMapPicture(std::string_view file);

}  // namespace raidx
