#include "player.h"

#include <algorithm>
#include <chrono>
#include <unordered_map>

#include "base/random.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;

struct alignas(kBlockBytes) Page {
  std::array<uint64_t, kBlockBytes / sizeof(uint64_t)> words;
};

class Player {
 public:
  // Nothing looks at what is read, so all reads share a buffer. Writes are not zeros, which a
  // target might not store.
  Player(std::unique_ptr<Target> target, uint64_t longest_bytes)
      : sink_(longest_bytes / kBlockBytes + 1), noise_(sink_.size()), target_(std::move(target)) {
    Random random = Random::FromSystem();
    for (Page& page : noise_) std::ranges::generate(page.words, [&] { return random.Next(); });
    start_ = std::chrono::steady_clock::now();
  }

  Result<Played> Run(std::span<const TraceRequest> requests, const Pace& pace) {
    bool dirty = false;
    for (const TraceRequest& request : requests) {
      std::optional<Duration> due;
      if (pace.speed) {
        const auto scaled = (request.time - requests.front().time) / *pace.speed;
        due = std::chrono::duration_cast<Duration>(
            std::clamp<decltype(scaled)>(scaled, 0s, 1'000'000h));
      }
      if (pace.limit && std::max(Now(), due.value_or(0s)) >= *pace.limit) break;
      while (due && Now() < *due) RAIDX_TRY(Collect(*due - Now()));
      if (request.action == TraceAction::kFlush) {
        RAIDX_TRY(Flush());
        dirty = false;
        continue;
      }
      RAIDX_TRY(Start(request, due.value_or(Now())));
      RAIDX_TRY(DrainTo(pace.depth - 1));
      dirty |= request.action != TraceAction::kRead;
    }
    RAIDX_TRY(dirty ? Flush() : DrainTo(0));
    played_.time = Now();
    for (Tally& tally : played_.by_action) std::ranges::sort(tally.latencies);
    return std::move(played_);
  }

 private:
  struct Pending {
    TraceAction action;
    Duration since;
  };

  Duration Now() const { return std::chrono::steady_clock::now() - start_; }
  Tally& TallyOf(TraceAction action) { return played_.by_action[static_cast<size_t>(action)]; }

  Status Start(const TraceRequest& request, Duration since) {
    pending_[++last_tag_] = {request.action, since};
    TallyOf(request.action).bytes += request.length_bytes;
    Page* data = request.action == TraceAction::kRead ? sink_.data() : noise_.data();
    return target_->Start(request, reinterpret_cast<std::byte*>(data), last_tag_);
  }

  Status Flush() {
    RAIDX_TRY(DrainTo(0));
    RAIDX_TRY(Start({.action = TraceAction::kFlush}, Now()));
    return DrainTo(0);
  }

  Status DrainTo(size_t depth) {
    while (pending_.size() > depth) RAIDX_TRY(Collect(1s));
    return Ok();
  }

  Status Collect(Duration timeout) {
    ended_.clear();
    RAIDX_TRY(target_->Collect(std::max<Duration>(timeout, 0s), ended_));
    for (const uint64_t tag : ended_) {
      const Pending request = pending_.extract(tag).mapped();
      TallyOf(request.action).latencies.push_back(Now() - request.since);
    }
    return Ok();
  }

  std::vector<Page> sink_;
  std::vector<Page> noise_;
  std::unique_ptr<Target> target_;  // It ends before the buffers.
  std::chrono::steady_clock::time_point start_;
  std::unordered_map<uint64_t, Pending> pending_;
  uint64_t last_tag_ = 0;
  std::vector<uint64_t> ended_;
  Played played_;
};

}  // namespace

Result<Played> Play(std::span<const TraceRequest> requests, std::unique_ptr<Target> target,
                    const Pace& pace) {
  uint64_t longest_bytes = 0;
  for (const TraceRequest& request : requests) {
    longest_bytes = std::max(longest_bytes, request.length_bytes);
  }
  return Player(std::move(target), longest_bytes).Run(requests, pace);
}

}  // namespace raidx
