#include "layout/capacity.h"

#include <algorithm>
#include <numeric>

#include "base/units.h"

namespace raidx {

// This is the Gale-Ryser condition: for every t, the t widest bundles need no more chunks than the
// domains can give to t bundles. The supply is concave in t and the need is linear within one
// width, so it is enough to check where a width ends.
uint64_t Shortfall(std::span<const uint64_t> room, const Demand& demand) {
  uint64_t shortfall = 0;
  uint64_t bundles = 0;
  uint64_t need = 0;
  for (const auto& [width, count] : demand) {
    bundles += count;
    need += count * width;
    uint64_t supply = 0;
    for (const uint64_t chunks : room) supply += std::min(chunks, bundles);
    shortfall = std::max(shortfall, need - std::min(need, supply));
  }
  return shortfall;
}

uint64_t MostBundles(std::span<const uint64_t> room, uint32_t width, const Demand& demand) {
  Demand tried = demand;
  const uint64_t promised = tried[width];
  uint64_t fits = 0;
  uint64_t too_many = std::reduce(room.begin(), room.end()) / width + 1;
  while (too_many - fits > 1) {
    const uint64_t middle = std::midpoint(fits, too_many);
    tried[width] = promised + middle;
    (Fits(room, tried) ? fits : too_many) = middle;
  }
  return fits;
}

uint32_t WidestOf(const Scheme& scheme, size_t domains) {
  if (scheme.width != 0) return scheme.width;
  return std::clamp(static_cast<uint32_t>(domains), scheme.tolerate + 1U,
                    scheme.tolerate + kMostMixedDataChunks);
}

uint64_t DataChunks(std::span<const Zone> zones) {
  uint64_t chunks = 0;
  for (const Zone& zone : zones) chunks += zone.bundles * zone.data_chunks;
  return chunks;
}

std::vector<Zone> PlanZones(std::span<const uint64_t> room, const Scheme& scheme, uint64_t wanted,
                            Demand demand) {
  const uint32_t narrowest = scheme.width != 0 ? scheme.width : scheme.tolerate + 1U;
  std::vector<Zone> zones;
  for (uint32_t width = WidestOf(scheme, room.size()); width >= narrowest && wanted > 0; --width) {
    const auto data_chunks = static_cast<uint8_t>(width - scheme.tolerate);
    const uint64_t needed = (wanted - 1) / data_chunks + 1;
    const uint64_t bundles = std::min(MostBundles(room, width, demand), needed);
    if (bundles == 0) continue;
    zones.push_back({bundles, data_chunks});
    demand[width] += bundles;
    wanted -= std::min(wanted, bundles * data_chunks);
  }
  return zones;
}

}  // namespace raidx
