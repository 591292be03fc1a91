#pragma once

// What the terminal's map and the picture agree on.

#include <cstdint>

#include "pool/report.h"

namespace raidx {

// The most that a client may ask for. The daemon serves nobody else while it encodes them.
inline constexpr uint32_t kMostMapCells = 16384;
Result<uint32_t> ParseCellCount(std::string_view text);

// 0 is cold. Level 1 begins at one recent request, and each further one at twice as many.
inline constexpr size_t kHeatLevels = 9;
size_t HeatLevelOf(const MapCell& cell);

enum class CellPlace : uint8_t {
  kUnwritten,
  kSlow,  // Also where all members are alike.
  kPartlyFast,
  kFast,
  kMirrored,  // At least in part.
};

CellPlace CellPlaceOf(const MapCell& cell);
std::string_view NameOf(CellPlace place, const VolumeMap& map);
// Those that a legend lists.
std::vector<CellPlace> PossiblePlaces(const VolumeMap& map);

struct MapTotals {
  uint64_t cell_bytes = 0;
  uint64_t written_bytes = 0;
  uint64_t fast_bytes = 0;
  uint64_t mirrored_bytes = 0;
};

MapTotals TotalsOf(const VolumeMap& map);

}  // namespace raidx
