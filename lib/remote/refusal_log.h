#pragma once

#include <cstdint>
#include <string_view>
#include <utility>

#include "base/log.h"
#include "io/loop.h"

namespace raidx::remote {

// Logs what a server refuses, but so that no peer can fill the log.
class RefusalLog {
 public:
  explicit RefusalLog(Loop& loop) : loop_(loop) {}

  void Add(std::string_view line) {
    if (loop_.Now() >= period_end_) {
      period_end_ = loop_.Now() + kPeriod;
      if (const uint64_t count = std::exchange(count_, 0); count > kMostInPeriod) {
        Log(Severity::kWarning, "{} more refusals were not logged", count - kMostInPeriod);
      }
    }
    if (++count_ <= kMostInPeriod) LogLine(Severity::kWarning, line);
  }

 private:
  static constexpr Duration kPeriod = std::chrono::minutes(1);
  static constexpr uint64_t kMostInPeriod = 10;

  Loop& loop_;
  Duration period_end_{0};
  uint64_t count_ = 0;
};

}  // namespace raidx::remote
