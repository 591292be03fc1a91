#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <random>
#include <string>
#include <string_view>

namespace raidx {

// 128 random bits that name a pool or a member for life.
using Uuid = std::array<uint8_t, 16>;

// As 32 hexadecimal digits, and back.
std::string FormatUuid(const Uuid& id);
std::optional<Uuid> ParseUuid(std::string_view text);

// The source of all chance. The same seed gives the same numbers on every platform.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}
  static Random FromSystem();

  uint64_t Next() { return engine_(); }
  uint64_t Below(uint64_t bound) { return Next() % bound; }
  uint64_t Between(uint64_t low, uint64_t high) { return low + Below(high - low + 1); }
  bool OneIn(uint64_t count) { return Below(count) == 0; }
  Uuid NextUuid();

 private:
  std::mt19937_64 engine_;
};

}  // namespace raidx
