#include "sim/keeper.h"

#include <algorithm>

namespace raidx {
namespace {

constexpr size_t kMostDisks = 11;

template <class T>
Status StatusOf(const Result<T>& result) {
  return result ? Ok() : Failure(result.error());
}

}  // namespace

bool IsRefusal(const Error& error) {
  return error.code() == ErrorCode::kNoSpace || error.code() == ErrorCode::kInvalid;
}

Task<Status> Keeper::Act() {
  const std::vector<MemberReport> members = machine_.pool().Report().members;
  const MemberReport& member = members[random_.Below(members.size())];
  const Status status = co_await Change(member);
  if (status) ++counts_.member_changes;
  // A faulty disk can fail any request, and a member that was leaving can be gone by now.
  const bool excused = !faults_.faulty().empty() || member.leaving || machine_.crashed();
  co_return status || excused || IsRefusal(status.error()) ? Ok() : status;
}

Task<Status> Keeper::Change(MemberReport member) {
  Upkeep& upkeep = machine_.upkeep();
  const size_t index = machine_.DiskOf(member.id);
  const bool may_add = machine_.disks() < kMostDisks;
  const uint64_t dice = random_.Below(14);
  if (dice < 3 && may_add) {
    const Result<MemberId> added = co_await upkeep.AddMember(NewMember());
    co_return StatusOf(added);
  }
  if (dice < 5 && may_add) {
    has_removed_ = true;
    const Result<MemberId> added = co_await upkeep.ReplaceMember(member.id, NewMember(), true);
    co_return StatusOf(added);
  }
  if (dice < 8) {
    has_removed_ = true;
    co_return co_await upkeep.RemoveMember(member.id, true);
  }
  if (dice < 10 && faults_.Blame(index)) co_return co_await upkeep.FailMember(member.id, true);
  if (dice < 12) co_return co_await upkeep.Scrub();
  SimDisk& disk = machine_.disk(index);
  // Only its first label could say where a member that has grown unseen used to end.
  if (dice < 13 && member.online && !faults_.faulty().contains(index))
    disk.Grow(disk.size_bytes() + random_.Below(kMiB));
  co_return co_await upkeep.OnlineMember(member.id);
}

Task<Status> Keeper::Tune(std::string volume) {
  if (random_.OneIn(2)) co_return co_await machine_.upkeep().Tune();
  const auto affinity = static_cast<Affinity>(random_.Below(3));
  co_return co_await machine_.upkeep().PinVolume(std::move(volume), affinity);
}

MemberSpec Keeper::NewMember() {
  const uint64_t size_bytes =
      machine_.disk(0).size_bytes() / 2 + random_.Below(machine_.disk(0).size_bytes());
  machine_.AddDisk(size_bytes, std::chrono::microseconds(random_.OneIn(4) ? 5000 : 50));
  MemberSpec spec{.candidate = machine_.Offer(machine_.disks() - 1),
                  .journal_only = random_.OneIn(6)};
  if (machine_.crashed()) machine_.disk(machine_.disks() - 1).Disconnect();
  if (random_.OneIn(5)) spec.domain = fmt::format("member-{}", random_.Below(3));
  return spec;
}

Task<Result<bool>> Keeper::RepairAll() {
  const uint64_t strikes = faults_.strikes();
  faults_.Heal();
  for (const MemberReport& member : machine_.pool().Report().members) {
    if (member.state != MemberState::kFailed) continue;
    Status removed = Fail(ErrorCode::kInvalid, "it was not asked to go");
    if (random_.OneIn(2)) removed = co_await machine_.upkeep().RemoveMember(member.id, true);
    has_removed_ = has_removed_ || removed;
    if (!removed) std::ignore = co_await machine_.upkeep().OnlineMember(member.id);
  }
  co_await machine_.AwaitJobs();  // A scrub that was under way has passed some of the damage.
  RAIDX_CO_TRY(co_await machine_.upkeep().Scrub());
  co_await machine_.AwaitJobs();
  RAIDX_CO_TRY(co_await machine_.pool().Sync());
  const auto is_whole = [](const MemberReport& member) {
    return member.stale_bytes == 0 && member.online;
  };
  co_return faults_.strikes() == strikes && !machine_.crashed() &&
      std::ranges::all_of(machine_.pool().Report().members, is_whole);
}

}  // namespace raidx
