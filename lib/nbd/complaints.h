#pragma once

#include <chrono>

#include "base/log.h"
#include "base/result.h"
#include "io/loop.h"

namespace raidx::nbd {

// Logs why clients were closed. Anyone who reaches the port can cause that, so it keeps to a rate.
class Complaints {
 public:
  static constexpr size_t kMostInAMinute = 20;

  explicit Complaints(const Loop& loop) : loop_(loop) {}

  // `end` is what ended a connection. A client that merely left is not worth a line.
  void Note(const Error& end) {
    if (end.code() != ErrorCode::kInvalid && end.code() != ErrorCode::kDenied) return;
    if (loop_.Now() >= minute_end_) {
      minute_end_ = loop_.Now() + std::chrono::minutes(1);
      count_ = 0;
    }
    if (++count_ > kMostInAMinute) return;
    Log(Severity::kWarning, "{}: {}{}",
        end.code() == ErrorCode::kDenied ? "refused an NBD client"
                                         : "closed an NBD client that broke the protocol",
        end.message(),
        count_ == kMostInAMinute ? " (no more of these are logged this minute)" : "");
  }

 private:
  const Loop& loop_;
  Duration minute_end_{0};
  size_t count_ = 0;
};

}  // namespace raidx::nbd
