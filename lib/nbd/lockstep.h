#pragma once

#include <algorithm>
#include <chrono>
#include <optional>
#include <utility>

#include "base/units.h"

namespace raidx::nbd {

// Recognises a client that has one request at a time, and sends the next as soon as it has a reply.
// Waking from sleep would be much of its latency, so the server stays awake for it.
class Lockstep {
 public:
  static constexpr Duration kLongestGap = std::chrono::microseconds(100);

  // Requests that came together have the same `now`.
  void NoteRequest(Duration now) {
    const std::optional<Duration> replied_at = std::exchange(replied_at_, {});
    const bool in_step = replied_at && *replied_at < now && now <= *replied_at + kLongestGap;
    score_ = in_step ? std::min(score_ + 1, kMostScore) : score_ / 2;
  }

  // For a reply that leaves no request under way. Returns whether the next is about to come.
  bool NoteLastReply(Duration now) {
    replied_at_ = now;
    return score_ >= kMostScore / 2;
  }

 private:
  static constexpr int kMostScore = 64;

  std::optional<Duration> replied_at_;
  int score_ = 0;
};

}  // namespace raidx::nbd
