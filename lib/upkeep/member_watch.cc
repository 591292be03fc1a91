#include "upkeep/member_watch.h"

#include <algorithm>
#include <cmath>

namespace raidx {
namespace {

constexpr Duration kFirstPause = std::chrono::milliseconds(500);
constexpr Duration kLongestPause = std::chrono::seconds(4);

// A member is given up after some 10 drops, or 100 failed reads, within about ten minutes.
constexpr double kDropTrouble = 10;
constexpr double kMostTrouble = 95;
// A chunk server that keeps dropping out may only have a bad network, so it is just kept waiting.
constexpr Duration kFlappingPause = std::chrono::seconds(30);
constexpr std::chrono::duration<double> kTroubleHalfLife = std::chrono::minutes(10);

}  // namespace

MemberWatch::MemberWatch(Core& core, PoolChanges& changes) : core_(core), changes_(changes) {
  core_.on_trouble = [this](MemberId id, bool dropped) { NoteTrouble(id, dropped); };
  for (const MemberEntry& entry : core_.roots.root().members) {
    records_[entry.id] = {.next_try = core_.loop.Now() + kFirstPause, .pause = kFirstPause};
  }
}

Task<> MemberWatch::Work() {
  TaskGroup tries(core_.loop);
  while (!stopping_ && core_.status()) {
    Duration next = Duration::max();
    for (const MemberEntry& entry : std::vector(core_.roots.root().members))
      next = std::min(next, Attend(entry, tries));
    if (next == Duration::max()) {
      co_await core_.changed.Wait();
    } else {
      co_await core_.changed.WaitUntil(next);
    }
  }
  co_await tries.Join();
}

void MemberWatch::Stop() {
  stopping_ = true;
  core_.changed.Notify();
}

void MemberWatch::Nudge() {
  for (const MemberEntry& entry : core_.roots.root().members) {
    records_[entry.id].nudged = !entry.failed && !core_.members.IsOnline(entry.id);
  }
  core_.changed.Notify();
}

bool MemberWatch::idle() const {
  const auto is_nudged = [&](const auto& each) {
    return each.second.nudged && core_.roots.root().Find(each.first) != nullptr;
  };
  return core_.read_only || !core_.status() || std::ranges::none_of(records_, is_nudged);
}

void MemberWatch::NoteTrouble(MemberId id, bool dropped) {
  Record& record = records_[id];
  const Duration now = core_.loop.Now();
  const double decay = std::exp2((record.trouble_time - now) / kTroubleHalfLife);
  record.trouble *= decay;
  record.flapping *= decay;
  const MemberEntry* entry = core_.roots.root().Find(id);
  const bool network = dropped && entry != nullptr && entry->shared;
  (network ? record.flapping : record.trouble) += dropped ? kDropTrouble : 1;
  record.trouble_time = now;
  if (dropped) {
    record.pause = kFirstPause;
    record.next_try = now + (record.flapping > kMostTrouble ? kFlappingPause : kFirstPause);
  }
  if (record.trouble > kMostTrouble) core_.changed.Notify();
}

Duration MemberWatch::Attend(const MemberEntry& entry, TaskGroup& tries) {
  Record& record = records_[entry.id];
  const Member& member = core_.members[entry.id];
  const Duration now = core_.loop.Now();
  if (entry.failed || member.online()) record.nudged = record.nudged && record.trying;
  if (entry.failed) return Duration::max();
  Duration next = Duration::max();
  if (!member.online() && core_.IsExpected(entry.id)) {
    next = member.absent_since() + core_.tunables.rebuild_delay;
    if (next <= now) core_.Reclassify();
  }
  if (record.trying) return next;
  if (record.trouble > kMostTrouble) {
    tries.Spawn(GiveUp(entry.id));
  } else if (!member.online() && (record.nudged || record.next_try <= now)) {
    tries.Spawn(Try(entry.id));
  } else if (!member.online()) {
    next = std::min(next, record.next_try);
  }
  return next;
}

Task<> MemberWatch::Try(MemberId id) {
  Record& record = records_[id];
  record.trying = true;
  const bool nudged = record.nudged;
  co_await core_.loop.Yield();
  const Status back = co_await changes_.Retry(id, false);
  // A member that is there and cannot be taken back needs its keeper.
  if (!back && !core_.members.IsOnline(id) && back.error().code() == ErrorCode::kCorrupt) {
    core_.members[id].set_absence(back.error().message());
  }
  record.trying = false;
  if (nudged) record.nudged = false;
  record.pause = std::clamp(2 * record.pause, kFirstPause, kLongestPause);
  record.next_try = core_.loop.Now() + record.pause;
  core_.changed.Notify();
}

Task<> MemberWatch::GiveUp(MemberId id) {
  Record& record = records_[id];
  record.trying = true;
  co_await core_.loop.Yield();
  std::ignore = co_await changes_.Fail(id, false);  // It is refused if data would be lost.
  record.trouble = 0;
  record.trying = false;
  core_.changed.Notify();
}

}  // namespace raidx
