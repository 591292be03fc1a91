#include "election/election.h"

namespace raidx {
namespace {

constexpr Duration kTrustedLife = Election::kLeaseLife - std::chrono::milliseconds(500);
constexpr Duration kKeepAlivePeriod = std::chrono::seconds(1);
constexpr Duration kRetryPause = std::chrono::milliseconds(100);
// An etcd whose disk is full keeps leases alive and takes no write.
constexpr Duration kWritePatience = 3 * Election::kLeaseLife;

Failure NotElected() { return Fail(ErrorCode::kUnavailable, "this raidxd holds no lease in etcd"); }

}  // namespace

Election::Election(Loop& loop, EtcdClient& etcd, const Uuid& pool_id,
                   std::function<void(const Error&)> on_lost)
    : loop_(loop),
      etcd_(etcd),
      owner_key_(fmt::format("/raidx/{}/owner", FormatUuid(pool_id))),
      record_key_(fmt::format("/raidx/{}/record", FormatUuid(pool_id))),
      on_lost_(std::move(on_lost)),
      status_(NotElected()),
      ended_(loop),
      writing_(loop),
      keeper_(loop) {}

Task<Result<std::optional<Head>>> Election::Campaign(Head self) {
  Check(!status_ && keeper_.running() == 0, "a head resigns before it campaigns again");
  campaigning_ = true;
  Result<std::optional<Head>> owner = co_await TryToWin(self);
  for (size_t tried = 1; !owner && campaigning_ && tried < etcd_.endpoint_count(); ++tried) {
    owner = co_await TryToWin(self);
  }
  campaigning_ = false;
  co_return owner;
}

void Election::Interrupt() {
  if (std::exchange(campaigning_, false)) etcd_.Interrupt();
}

Task<Result<std::optional<Head>>> Election::TryToWin(Head self) {
  // The key may hang on an earlier lease: one that outlived an outage, or won without an answer.
  RAIDX_CO_TRY(co_await RevokeLease());
  // Looking first spares etcd's disks a lease for each try of each standby.
  const EtcdTransaction look{.reads = {owner_key_}};
  RAIDX_CO_ASSIGN(EtcdOutcome found, co_await etcd_.Transact(look));
  if (found.entries[owner_key_].revision != 0) {
    co_return Head::Decode(found.entries[owner_key_].value);
  }

  const Duration sent = loop_.Now();
  RAIDX_CO_ASSIGN(lease_, co_await etcd_.Grant(kLeaseLife));
  EtcdTransaction bid{.reads = {owner_key_, record_key_}};
  bid.if_revision[owner_key_] = 0;
  bid.writes[owner_key_] = {.value = self.Encode(), .lease = lease_};
  RAIDX_CO_ASSIGN(found, co_await etcd_.Transact(bid));
  // libcurl repeats a request whose connection broke, so the key decides and not `held`.
  if (found.entries[owner_key_].lease != lease_) {
    co_return Head::Decode(found.entries[owner_key_].value);
  }
  record_ = found.entries[record_key_];
  lease_end_ = sent + kTrustedLife;
  status_ = Ok();
  keeper_.Spawn(KeepLease(sent));
  co_return std::nullopt;
}

Task<> Election::KeepLease(Duration last_sent) {
  Duration next = last_sent + kKeepAlivePeriod;
  while (status_) {
    co_await ended_.WaitUntil(next);
    if (!status_) break;
    const Duration sent = loop_.Now();
    const Result<bool> alive = co_await etcd_.KeepAlive(lease_);
    if (!status_) break;
    next = sent + (alive ? kKeepAlivePeriod : kRetryPause);
    if (alive && *alive) {
      lease_end_ = sent + kTrustedLife;
    } else if (alive) {
      Lose(Error(ErrorCode::kUnavailable, "it has run out or was revoked"));
    } else if (loop_.Now() >= lease_end_) {
      // Not by a timer, so that a head that was merely stalled asks before it drops its clients.
      Lose(alive.error());
    }
  }
}

void Election::Lose(const Error& cause) {
  if (!status_) return;
  status_ = Fail(ErrorCode::kUnavailable, "this raidxd has lost its lease: {}", cause.message());
  lease_end_ = {};
  ended_.Notify();
  on_lost_(status_.error());
}

Task<Status> Election::Write(std::string record) {
  const Lock::Guard guard = co_await writing_.Exclusive();
  const Duration deadline = loop_.Now() + kWritePatience;
  while (status_) {
    // The revision keeps a request that was given up from landing on top of a later one.
    EtcdTransaction write{.reads = {owner_key_, record_key_}};
    write.if_lease[owner_key_] = lease_;
    write.if_revision[record_key_] = record_.revision;
    write.writes[record_key_].value = record;
    Result<EtcdOutcome> outcome = co_await etcd_.Transact(write);
    if (!status_) break;
    if (!outcome) {
      if (loop_.Now() >= deadline) co_return Failure(outcome.error());
      co_await ended_.WaitUntil(loop_.Now() + kRetryPause);
    } else if (outcome->entries[owner_key_].lease != lease_) {
      Lose(Error(ErrorCode::kUnavailable, "etcd no longer names it as the owner"));
    } else {
      record_ = outcome->entries[record_key_];
      if (outcome->held) co_return Ok();
    }
  }
  co_return status_;
}

Task<> Election::Resign() {
  const bool others_wait = lease_end_ > loop_.Now();
  status_ = NotElected();
  lease_end_ = {};
  ended_.Notify();
  etcd_.Interrupt();
  co_await keeper_.Join();
  const Lock::Guard no_writes = co_await writing_.Exclusive();
  for (size_t tried = 0; others_wait && tried < etcd_.endpoint_count(); ++tried) {
    std::ignore = co_await RevokeLease();
  }
}

Task<Status> Election::RevokeLease() {
  if (lease_ == LeaseId::kNone) co_return Ok();
  RAIDX_CO_TRY(co_await etcd_.Revoke(lease_));
  lease_ = LeaseId::kNone;
  co_return Ok();
}

}  // namespace raidx
