#pragma once

// How many bundles fit on failure domains of unequal size. All counts are in chunks.

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "base/codec.h"
#include "layout/volume_spec.h"

namespace raidx {

// Bundles that are promised but not yet made: how many of each width, the widest first.
using Demand = std::map<uint32_t, uint64_t, std::greater<>>;

// How many chunks of `demand` find no place in `room`, with at most one of a bundle in each domain.
uint64_t Shortfall(std::span<const uint64_t> room, const Demand& demand);

inline bool Fits(std::span<const uint64_t> room, const Demand& demand) {
  return Shortfall(room, demand) == 0;
}

// The most bundles of `width` that fit beside `demand`.
uint64_t MostBundles(std::span<const uint64_t> room, uint32_t width, const Demand& demand = {});

// A stretch of a volume whose bundles have `data_chunks` of data each.
struct Zone {
  uint64_t bundles = 0;
  uint8_t data_chunks = 0;

  bool operator==(const Zone&) const = default;
};

void Fields(auto& codec, Like<Zone> auto& zone) { codec(zone.bundles, zone.data_chunks); }

// The width of the widest bundles that a scheme makes on this many domains.
uint32_t WidestOf(const Scheme& scheme, size_t domains);

uint64_t DataChunks(std::span<const Zone> zones);

// Zones for `wanted` chunks of data beside `demand`, or for as many as fit; the widest first.
std::vector<Zone> PlanZones(std::span<const uint64_t> room, const Scheme& scheme, uint64_t wanted,
                            Demand demand = {});

}  // namespace raidx
