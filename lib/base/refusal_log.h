#pragma once

#include <cstdint>
#include <string_view>
#include <utility>

#include "base/log.h"
#include "base/units.h"

namespace raidx {

// Logs what a server refuses, but so that no peer can fill the log.
class RefusalLog {
 public:
  static constexpr uint64_t kMostInAMinute = 10;

  void Add(Duration now, std::string_view line) {
    if (now >= minute_end_) {
      minute_end_ = now + std::chrono::minutes(1);
      if (const uint64_t count = std::exchange(count_, 0); count > kMostInAMinute) {
        Log(Severity::kWarning, "{} more refusals were not logged", count - kMostInAMinute);
      }
    }
    if (++count_ <= kMostInAMinute) LogLine(Severity::kWarning, line);
  }

 private:
  Duration minute_end_{0};
  uint64_t count_ = 0;
};

}  // namespace raidx
