#pragma once

// Commits roots, and with them the list of current members.
//
// Changing that list takes three steps. A root *proposes* the new view and is written to all who
// are in it. The witness is written. A second root *confirms* the view. Only then is anything
// answered that rests on the smaller set. So a member that holds a confirmed view which the others
// never heard of has diverged from them, while one that holds a mere proposal is only stale; and
// the witness never names a view that failed to reach its members.
//
// A pool with chunk servers can have another head, which the local witness would never hear of. So
// it commits only with a majority of the last view, or with half while it is the elected owner.

#include <functional>

#include "catalog/quorum.h"
#include "catalog/witness.h"
#include "io/lock.h"
#include "member/members.h"

namespace raidx {

class RootKeeper {
 public:
  // `root` is the next to be written; its epoch is new, so the first commit proposes a view.
  RootKeeper(const Members& members, WitnessKeeper& witness_keeper, Root root, Views views);

  // The last root that was written, or is being written.
  const Root& root() const { return root_; }

  // Applies `change` and returns once a root with it is on every online member.
  Task<Status> Commit(std::function<void(Root&)> change);

  // Returns once no member that the committed root calls current is known to be gone.
  Task<Status> Settle();
  // Whether the members that are online are those of the last view, and all hold it as confirmed.
  bool settled() const { return settled_ == members_.Online(); }

  // Whether such members may speak for the pool at `time`.
  bool IsQuorum(const std::function<bool(MemberId)>& counts, Duration time) const;
  // Nothing if there is no election.
  std::optional<bool> LeaseLastsTo(Duration time) const;

  // A pool that cannot commit halts for good: what is durable is then left for recovery.
  const Status& status() const { return status_; }
  void Halt(const Error& cause);
  void HaltWithoutQuorum();
  void set_on_halt(std::function<void()> on_halt) { on_halt_ = std::move(on_halt); }

 private:
  Task<Status> WriteUntilConfirmed();
  Task<> WriteToCurrent();
  void Propose(const std::vector<MemberId>& online);

  const Members& members_;
  WitnessKeeper& witness_keeper_;
  Root root_;
  Views views_;
  Lock lock_;
  std::vector<MemberId> proposed_;
  std::vector<MemberId> settled_;
  Status status_;
  std::function<void()> on_halt_;
};

}  // namespace raidx
