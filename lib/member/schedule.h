#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "base/units.h"

namespace raidx {

enum class IoClass : uint8_t {
  kClient,        // A client is waiting for it.
  kBackground,    // Destage, checkpoints, flushes.
  kUrgentRepair,  // Goes before clients.
  kPostponed,     // Repair and other upkeep that goes after clients.
};
inline constexpr size_t kIoClasses = 4;

// Decides when a member may start a request. Each class has its own share of the queue, and the
// one that gives way still gets a turn now and then, so nothing starves.
class Schedule {
 public:
  // The earliest time for the oldest waiting request of a class, which has waited from `since`.
  // Absent: not before some request has ended.
  std::optional<Duration> StartTime(IoClass io_class, Duration since, Duration now) const;

  bool HasClients(Duration now) const;
  // Postponed requests then start as soon as there is room.
  void set_hurried(bool hurried) { hurried_ = hurried; }

  void Started(IoClass io_class, Duration now);
  void Ended(IoClass io_class, Duration now);

 private:
  uint32_t InFlight(IoClass io_class) const { return in_flight_[std::to_underlying(io_class)]; }

  std::array<uint32_t, kIoClasses> in_flight_{};
  bool hurried_ = false;
  Duration last_client_ = -std::chrono::hours(1);
  Duration last_postponed_ = -std::chrono::hours(1);
};

}  // namespace raidx
