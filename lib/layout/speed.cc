#include "layout/speed.h"

#include <algorithm>
#include <cmath>

namespace raidx {
namespace {

// Below this, what is measured is mostly how busy the host is.
constexpr uint64_t kLeastLatencyUs = 500;
constexpr uint64_t kRatioToPart = 4;
constexpr uint64_t kRatioToStayApart = 2;

uint32_t Saturated(double value) {
  return static_cast<uint32_t>(std::clamp<double>(std::round(value), 1, UINT32_MAX));
}

}  // namespace

Pace Pace::Of(double latency_seconds, double seconds_per_byte) {
  return {Saturated(latency_seconds * 1e6),
          seconds_per_byte > 0 ? Saturated(1 / (1024 * seconds_per_byte)) : UINT32_MAX};
}

Speed TypicalSpeed(bool rotational) {
  const Pace pace = rotational ? Pace{8000, 150 * 1024} : Pace{200, 400 * 1024};
  return {pace, pace};
}

std::vector<Tier> AssignTiers(std::span<const TieredSpeed> members) {
  std::vector<std::pair<uint64_t, size_t>> order;
  order.reserve(members.size());
  for (size_t i = 0; i < members.size(); ++i) {
    order.emplace_back(std::max<uint64_t>(members[i].speed.read.latency_us, kLeastLatencyUs), i);
  }
  std::ranges::sort(order);
  std::vector<Tier> tiers(members.size());
  uint64_t first_us = order.empty() ? 0 : order[0].first;  // Of the tier.
  for (size_t rank = 1; rank < order.size(); ++rank) {
    const auto [faster_us, faster] = order[rank - 1];
    const auto [slower_us, slower] = order[rank];
    const bool were_apart = members[faster].tier < members[slower].tier;
    const bool spans = slower_us >= 2 * kRatioToPart * first_us;
    const bool apart =
        slower_us >= faster_us * (were_apart || spans ? kRatioToStayApart : kRatioToPart);
    if (apart) first_us = slower_us;
    tiers[slower] = static_cast<Tier>(tiers[faster] + (apart ? 1 : 0));
  }
  return tiers;
}

}  // namespace raidx
