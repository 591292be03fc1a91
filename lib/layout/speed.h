#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/codec.h"

namespace raidx {

// How fast a member does one kind of request when it has nothing else to do.
struct Pace {
  uint32_t latency_us = 0;  // Of a small request at a random place.
  uint32_t kib_per_second = 0;

  static Pace Of(double latency_seconds, double seconds_per_byte);
  // Whether it is slow enough to have moving parts.
  bool seeks() const { return latency_us >= 2000; }
  double latency_seconds() const { return latency_us * 1e-6; }
  double TransferSeconds(uint64_t bytes) const {
    return kib_per_second == 0 ? 0 : static_cast<double>(bytes) / 1024 / kib_per_second;
  }
  bool operator==(const Pace&) const = default;
};

struct Speed {
  Pace read;
  Pace write;

  bool operator==(const Speed&) const = default;
};

void Fields(auto& codec, Like<Pace> auto& pace) { codec(pace.latency_us, pace.kib_per_second); }
void Fields(auto& codec, Like<Speed> auto& speed) { codec(speed.read, speed.write); }

// What is assumed of a member that could not be measured.
Speed TypicalSpeed(bool rotational);

// Members of about the same latency form a tier; the fastest is 0.
using Tier = uint8_t;

struct TieredSpeed {
  Speed speed;
  Tier tier = 0;
};

// New tiers for these members. A tier ends where the next member is several times slower. Members
// that were apart stay so until they are much closer than that, so noise changes nothing.
std::vector<Tier> AssignTiers(std::span<const TieredSpeed> members);

}  // namespace raidx
