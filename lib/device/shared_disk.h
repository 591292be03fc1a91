#pragma once

#include <functional>
#include <string>

#include "base/codec.h"
#include "base/result.h"
#include "base/units.h"
#include "io/task.h"

namespace raidx {

// Who may write to a disk that several heads can reach.
struct Fence {
  uint64_t epoch = 0;  // 0: nobody has ever claimed it.
  uint64_t owner = 0;  // Random, and the same for as long as a process runs.

  bool Admits(const Fence& claim) const { return claim.epoch > epoch || claim == *this; }
  bool operator==(const Fence&) const = default;
};

void Fields(auto& codec, Like<Fence> auto& fence) { codec(fence.epoch, fence.owner); }

// A chunk server keeps a disk's fence in these two blocks of it. A pool leaves them alone, so the
// same disk can be a local member too.
inline constexpr uint64_t kFenceOffset = kBlockBytes;
inline constexpr uint64_t kFenceBytes = 2 * kBlockBytes;

// What a chunk server's disk has beyond a Device. It stands for one session. That can read at once,
// and write only after a claim. It ends for good when its connection is lost (kUnavailable), or
// another session claims the disk (kFenced if for another owner); all requests then fail so.
class SharedDisk {
 public:
  virtual ~SharedDisk() = default;

  // Names the machine, for its failure domain. Empty if that is this one.
  virtual std::string host() const = 0;
  // As the server last told it: when the session began, or in answer to a claim.
  virtual Fence fence() const = 0;
  // Whether another session held a live claim when this one began.
  virtual bool in_use() const = 0;

  // On success the fence is durable, no request of an earlier claim can land any more, and no other
  // owner is still assured. A refusal is kFenced, and does not end the session. A session that
  // holds the claim may raise it.
  virtual Task<Status> Claim(Fence fence) = 0;

  // Until then, by the loop's clock, no other owner's claim succeeds. Heartbeats move it on.
  virtual Duration assured_until() const = 0;

  // The session ends when its heartbeats have gone unanswered for this long.
  virtual void set_timeout(Duration timeout) = 0;
  // Called once when the session ends, even if it is idle: from the loop, and before any request
  // fails for it. The callee may let go of the device.
  virtual void set_on_end(std::function<void(const Error&)> on_end) = 0;
};

}  // namespace raidx
