#pragma once

// Which head owns a pool. etcd holds two keys for it:
//
//   /raidx/ID/owner    Names the owner. It hangs on the owner's lease, and goes with it.
//   /raidx/ID/record   What one owner leaves for the next. Only the owner can write it.
//
// etcd counts a lease's life from when a keep-alive arrives. The owner counts it from when it sent
// that one, and leaves a margin for clocks of unequal speed. So it always stops first.

#include <functional>
#include <optional>
#include <string>

#include "base/random.h"
#include "election/etcd_client.h"
#include "election/head.h"
#include "io/lock.h"
#include "io/task_group.h"

namespace raidx {

// One head's part in it. It must have resigned before it is destroyed.
class Election {
 public:
  static constexpr std::chrono::seconds kLeaseLife{5};

  // `on_lost` is told, from the loop, when a lease that was won is lost.
  Election(Loop& loop, EtcdClient& etcd, const Uuid& pool_id,
           std::function<void(const Error&)> on_lost);

  // One try, by a head that has never won or has resigned since. It gives the owner, or nothing if
  // that is now `self`, whose lease is then kept alive.
  Task<Result<std::optional<Head>>> Campaign(Head self);
  // Makes a pending Campaign() end soon.
  void Interrupt();

  // Gives up the lease, if there is one. If etcd cannot be told, the lease runs out by itself.
  Task<> Resign();

  // Fails unless this head has won, and has neither lost nor resigned since.
  const Status& status() const { return status_; }
  // Until then, by the loop's clock, no other head can win. It may pass and then move on again.
  Duration lease_end() const { return lease_end_; }

  // As it was on winning, or last written. Empty if there is none.
  const std::string& record() const { return record_.value; }
  const std::string& record_key() const { return record_key_; }
  // Durably, and in the order of the calls. It waits out a short outage while the lease lasts.
  Task<Status> Write(std::string record);

 private:
  Task<Result<std::optional<Head>>> TryToWin(Head self);
  Task<Status> RevokeLease();
  Task<> KeepLease(Duration last_sent);
  void Lose(const Error& cause);

  Loop& loop_;
  EtcdClient& etcd_;
  std::string owner_key_;
  std::string record_key_;
  std::function<void(const Error&)> on_lost_;

  LeaseId lease_ = LeaseId::kNone;  // Until it is known to be revoked.
  Duration lease_end_{};
  Status status_;
  EtcdEntry record_;
  bool campaigning_ = false;
  Signal ended_;
  Lock writing_;
  TaskGroup keeper_;
};

}  // namespace raidx
