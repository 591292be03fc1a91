#include "pool/ownership.h"

#include "io/task_group.h"

namespace raidx {
namespace {

// Requests within this time share one look at the members.
constexpr Duration kAssuranceStep = std::chrono::milliseconds(200);
constexpr Duration kAssurancePoll = std::chrono::milliseconds(20);
constexpr Duration kLongestWithoutLease = std::chrono::seconds(2);

}  // namespace

// The wait is bounded: a session that is not assured for long ends, and then the pool either has a
// majority without it or halts.
Task<Status> Ownership::AwaitAssurance() {
  Loop& loop = members_.loop();
  if (!IsShared(roots_.root())) assured_until_ = Duration::max();
  Duration deadline = Duration::max();
  while (!IsAssured()) {
    RAIDX_CO_TRY(roots_.status());
    if (WouldBeAssuredAt(loop.Now() + kAssuranceStep)) {
      assured_until_ = loop.Now() + kAssuranceStep;
      break;
    }
    if (roots_.LeaseLastsTo(loop.Now()).value_or(true)) {
      deadline = Duration::max();
    } else {
      deadline = std::min(deadline, loop.Now() + kLongestWithoutLease);
    }
    if (loop.Now() >= deadline)
      co_return Fail(ErrorCode::kIo, "this head is no longer the pool's elected owner");
    co_await loop.Sleep(kAssurancePoll);
  }
  co_return Ok();
}

bool Ownership::WouldBeAssuredAt(Duration time) const {
  const auto assures = [&](MemberId id) {
    const Member& member = members_[id];
    return member.online() &&
           (member.shared() == nullptr || member.shared()->assured_until() > time);
  };
  return roots_.LeaseLastsTo(time).value_or(true) && roots_.IsQuorum(assures, time);
}

// An opening that came to nothing may have left a later fence on it. While the other members still
// take this head's claim, nobody has taken over, and it may outbid that.
Task<Status> Ownership::Claim(Member& newcomer) {
  const SharedDisk* disk = newcomer.shared();
  if (disk == nullptr) co_return Ok();
  const Fence found = disk->fence();
  if (disk->in_use() && found.owner != fence_.owner)
    co_return Fail(ErrorCode::kBusy, "another head is using it");
  if (fence_.epoch == 0 || !found.Admits(fence_)) RAIDX_CO_TRY(co_await Raise(found.epoch + 1));
  RAIDX_CO_TRY(roots_.status());
  co_return co_await newcomer.Claim(fence_);
}

Task<Status> Ownership::Raise(uint64_t epoch) {
  fence_.epoch = std::max(epoch, fence_.epoch + 1);
  TaskGroup claims(members_.loop());
  for (const MemberId id : members_.Online()) claims.Spawn(ClaimAgain(members_[id]));
  co_await claims.Join();
  co_return co_await roots_.Settle();
}

Task<> Ownership::ClaimAgain(Member& member) {
  const Status claimed = co_await member.Claim(fence_);
  if (!claimed && claimed.error().code() == ErrorCode::kFenced) roots_.Halt(claimed.error());
}

}  // namespace raidx
