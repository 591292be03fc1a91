#include "catalog/root_keeper.h"

#include <algorithm>

#include "io/task_group.h"

namespace raidx {

RootKeeper::RootKeeper(const Members& members, WitnessKeeper& witness_keeper, Root root,
                       Views views)
    : members_(members),
      witness_keeper_(witness_keeper),
      root_(std::move(root)),
      views_(std::move(views)),
      lock_(members.loop()) {}

Task<Status> RootKeeper::Commit(std::function<void(Root&)> change) {
  const Lock::Guard guard = co_await lock_.Exclusive();
  RAIDX_CO_TRY(status_);
  change(root_);
  co_return co_await WriteUntilConfirmed();
}

Task<Status> RootKeeper::Settle() {
  if (!status_ || (!settled_.empty() && settled_ == members_.Online())) co_return status_;
  const Lock::Guard guard = co_await lock_.Exclusive();
  if (!status_ || (!settled_.empty() && settled_ == members_.Online())) co_return status_;
  co_return co_await WriteUntilConfirmed();
}

bool RootKeeper::IsQuorum(const std::function<bool(MemberId)>& counts, Duration time) const {
  if (!IsShared(root_)) return true;
  const Share share = ShareOf(root_, views_, counts);
  return share == Share::kMajority || (share == Share::kHalf && LeaseLastsTo(time).value_or(false));
}

std::optional<bool> RootKeeper::LeaseLastsTo(Duration time) const {
  const std::optional<Duration> end = witness_keeper_.LeaseEnd();
  return end ? std::optional(*end > time) : std::nullopt;
}

void RootKeeper::HaltWithoutQuorum() {
  const auto is_online = [&](MemberId id) { return members_.IsOnline(id); };
  if (!IsQuorum(is_online, members_.loop().Now()))
    Halt(Error(ErrorCode::kIo, "it has lost the majority of its failure domains"));
}

void RootKeeper::Halt(const Error& cause) {
  if (!status_) return;
  status_ = Fail(cause.code() == ErrorCode::kFenced ? ErrorCode::kFenced : ErrorCode::kIo,
                 "the pool takes no more writes: {}", cause.message());
  if (on_halt_) on_halt_();
}

Task<Status> RootKeeper::WriteUntilConfirmed() {
  while (status_) {
    const std::vector<MemberId> online = members_.Online();
    HaltWithoutQuorum();
    if (!status_) break;
    const auto is_online = [&](MemberId id) { return members_.IsOnline(id); };
    if (root_.system.FewestCopies(is_online) == 0) {
      Halt(Error(ErrorCode::kIo,
                 "every copy of part of its journal or metadata is on a missing member"));
      break;
    }
    ++root_.generation;
    if (online != proposed_) Propose(online);
    co_await WriteToCurrent();
    if (online != members_.Online()) continue;
    root_.committed_generation = root_.generation;
    if (root_.confirmed == root_.proposed) {
      settled_ = online;
      views_ = {online};
      break;
    }
    Witness witness{root_.proposed.generation, online};
    const Status kept = co_await witness_keeper_.Keep(std::move(witness));
    if (!kept) Halt(Within("its current members cannot be noted", kept.error()).error());
    root_.confirmed = root_.proposed;
    views_.push_back(online);
    for (MemberEntry& entry : root_.members) {
      if (entry.current) entry.confirmed_view = root_.confirmed;
    }
  }
  co_return status_;
}

Task<> RootKeeper::WriteToCurrent() {
  const Buffer encoded = EncodeRoot(root_);
  TaskGroup writes(members_.loop());
  for (const MemberEntry& entry : root_.members) {
    if (entry.current) {
      writes.Spawn(WriteRoot(members_[entry.id], entry.size_bytes, root_, encoded));
    }
  }
  co_await writes.Join();
}

void RootKeeper::Propose(const std::vector<MemberId>& online) {
  proposed_ = online;
  root_.proposed = {root_.generation, root_.epoch.id};
  for (MemberEntry& entry : root_.members) {
    if (entry.current) entry.last_flushed = root_.committed_generation;
    entry.current = std::ranges::binary_search(online, entry.id);
    if (entry.current) entry.last_view = root_.proposed;
  }
}

}  // namespace raidx
