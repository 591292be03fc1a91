#pragma once

#include <deque>
#include <memory>

#include "base/random.h"
#include "hollow_disk.h"
#include "pool/pool.h"

namespace raidx {

using Media = std::deque<HollowDisk::Medium>;

// A real pool, with all of its metadata, on hollow disks.
class HollowPool final : private PoolHost {
 public:
  HollowPool(Loop& loop, const Media& media) : loop_(loop), media_(media) {}
  HollowPool(const HollowPool&) = delete;
  HollowPool& operator=(const HollowPool&) = delete;
  // After a failure the pool's workers are still running, and the process is about to end.
  ~HollowPool() override { std::ignore = pool_.release(); }

  // Leaves it closed, with volumes "v0", "v1" and so on whose every block holds the filling.
  // Writing that would take days, so it is only recorded.
  Task<Result<Uuid>> CreateFull(VolumeSpec each, uint32_t volumes);
  Task<Status> Open(Uuid id, Tunables tunables = {});

  Pool& pool() { return *pool_; }

 private:
  Task<Status> Keep(Witness /*witness*/) override { co_return Ok(); }
  Task<Result<Candidate>> Reopen(MemberId /*id*/, std::string /*last_locator*/) override {
    co_return Fail(ErrorCode::kNotFound, "no member comes back here");
  }
  Status NoteMember(MemberId /*id*/, std::optional<std::string> /*locator*/) override {
    return Ok();
  }
  void Tell(const Event& /*event*/) override {}

  std::vector<Candidate> Candidates() const;
  Task<Status> MakeBundles(std::string name);
  Task<Status> WriteChecksums();

  Loop& loop_;
  const Media& media_;
  Random random_{1};
  std::unique_ptr<Pool> pool_;
};

}  // namespace raidx
