#include "control/map_scale.h"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "base/text.h"
#include "control/arguments.h"

namespace raidx {

static_assert(kMostHeat == (1U << (kHeatLevels - 2)));

Result<uint32_t> ParseCellCount(std::string_view text) {
  const uint32_t count = ParseCount(text).value_or(0);
  if (count >= 1 && count <= kMostMapCells) return count;
  return Fail(ErrorCode::kInvalid, "{} is not a number of cells; write one from 1 to {}",
              Quoted(text), kMostMapCells);
}

size_t HeatLevelOf(const MapCell& cell) {
  const double heat = std::clamp(cell.read_heat + cell.write_heat, 0.0, kMostHeat);
  return std::bit_width(static_cast<uint32_t>(heat));
}

CellPlace CellPlaceOf(const MapCell& cell) {
  if (cell.written_bytes == 0) return CellPlace::kUnwritten;
  if (cell.mirrored_bytes > 0) return CellPlace::kMirrored;
  if (cell.fast_bytes == 0) return CellPlace::kSlow;
  return cell.fast_bytes < cell.written_bytes ? CellPlace::kPartlyFast : CellPlace::kFast;
}

std::string_view NameOf(CellPlace place, const VolumeMap& map) {
  constexpr std::array kNames = {"unwritten", "slow", "partly fast", "fast", "mirrored"};
  if (place == CellPlace::kSlow && !map.has_tiers) return "written";
  return kNames[std::to_underlying(place)];
}

std::vector<CellPlace> PossiblePlaces(const VolumeMap& map) {
  using enum CellPlace;
  if (map.has_tiers) return {kFast, kMirrored, kPartlyFast, kSlow, kUnwritten};
  if (TotalsOf(map).mirrored_bytes > 0) return {kMirrored, kSlow, kUnwritten};
  return {kSlow, kUnwritten};
}

MapTotals TotalsOf(const VolumeMap& map) {
  MapTotals totals;
  for (const MapCell& cell : map.cells) {
    totals.cell_bytes = std::max(totals.cell_bytes, cell.range.length);
    totals.written_bytes += cell.written_bytes;
    totals.fast_bytes += cell.fast_bytes;
    totals.mirrored_bytes += cell.mirrored_bytes;
  }
  return totals;
}

}  // namespace raidx
