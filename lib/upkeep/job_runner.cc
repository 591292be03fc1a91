#include "upkeep/job_runner.h"

#include <algorithm>
#include <numeric>

#include "pool/walk.h"
#include "upkeep/projection.h"

namespace raidx {
namespace {

constexpr uint64_t kMostMemoryBytes = 128 * kMiB;
constexpr size_t kMostItemsAtOnce = 32;
constexpr size_t kMostItemsGivingWay = 4;
constexpr uint32_t kMostItemsFlushing = 512;
constexpr size_t kItemsLoadedAhead = 1024;
constexpr size_t kMostItemsListed = 1 << 16;

constexpr int kMostFruitlessSweeps = 3;

}  // namespace

JobRunner::JobRunner(PoolParts& parts) : parts_(parts), core_(parts.core) {
  runs_.back().done_bytes = scrub_.DoneBefore();
}

Task<> JobRunner::Work() {
  while (!stopping_ && core_.status()) {
    if (!HasNews()) {
      co_await core_.changed.Wait();
      continue;
    }
    working_ = true;
    seen_ = core_.changes;
    core_.stale_news = false;
    co_await Cycle();
    working_ = false;
    core_.changed.Notify();  // The tuner may be waiting for its turn.
    co_await core_.loop.Yield();
  }
}

void JobRunner::Stop() {
  stopping_ = true;
  core_.changed.Notify();
}

Task<> JobRunner::Count() {
  for (Run& run : runs_) co_await Recount(run);
}

// Counts all that a job has left, and shows each item to `visit`.
Task<> JobRunner::Recount(Run& run, std::function<void(const Job::Item&)> visit) {
  uint64_t count = 0;
  uint64_t bytes = 0;
  const BundleVisitor ask = [&](const Volume& volume, const LookupTable::Entry& entry) {
    const std::optional<Job::Need> need = run.job->Wants(volume, entry);
    if (!need) return;
    ++count;
    bytes += need->bytes;
    if (visit) visit({*need, {volume.id(), entry.first}, volume.table.RangeOf(entry).length});
  };
  if (run.job->IsDue()) co_await WalkBundles(core_, ask);
  run.left_items = count;
  run.left_bytes = run.job->BytesLeft(bytes);
  if (const std::string subject = run.job->Subject(); !subject.empty()) run.subject = subject;
  run.listed =
      run.listed || count > 0 || !run.subject.empty() || (run.job == &scrub_ && scrub_.IsDue());
}

bool JobRunner::IsMoving() const {
  return !idle() && std::ranges::any_of(runs_, [&](const Run& run) {
    return run.job != &scrub_ && run.listed && run.blocked.empty();
  });
}

bool JobRunner::IsStuck() const {
  return std::ranges::any_of(runs_, [&](const Run& run) {
    return run.job != &recolour_ && run.left_items > 0 && !run.blocked.empty();
  });
}

std::vector<JobReport> JobRunner::Report() const {
  std::vector<JobReport> reports;
  for (const bool blocked : {false, true}) {
    for (const Run& run : runs_) {
      if (!run.listed || run.blocked.empty() == blocked) continue;
      reports.push_back({std::string(run.job->kind()), run.subject, run.done_bytes,
                         run.done_bytes + run.left_bytes, run.blocked, run.read_bytes});
    }
  }
  return reports;
}

bool JobRunner::HasNews() const {
  if (core_.read_only || !core_.status()) return false;
  return core_.changes != seen_ || core_.stale_news ||
         (room_when_stuck_ && TotalRoom() > *room_when_stuck_);
}

uint64_t JobRunner::TotalRoom() const {
  const std::vector<uint64_t> room = core_.space.Room(Space::Reserve::kKeep);
  return std::reduce(room.begin(), room.end());
}

// Each job can make room for the others, so they go round until none gets further.
Task<> JobRunner::Cycle() {
  room_when_stuck_.reset();
  co_await TakeUpNewRoom();
  std::ignore = co_await parts_.mirrors.Restore();  // It fails only if the pool halts.
  co_await Count();
  bool asked_to_spread = false;
  for (bool again = true; again && !IsInterrupted();) {
    again = false;
    for (Run& run : runs_) {
      if (run.job == &scrub_ && again) break;
      if (run.job == &scrub_ && !IsInterrupted()) NoteObstacles();  // A scrub may take days.
      if (run.job == &spread_ && IsStuck() && !IsInterrupted()) {
        const RoomNeed need{[this] { return IsInterrupted() ? 0 : RoomNeed::kAll; }, false};
        const bool reclaimed = co_await core_.ReclaimRoom(need);
        again = again || reclaimed;
        if (!reclaimed && !std::exchange(asked_to_spread, true)) spread_.Request();
      }
      const bool progressed = co_await RunJob(run);
      again = again || progressed;
    }
  }
}

void JobRunner::NoteObstacles() {
  room_when_stuck_.reset();
  for (Run& run : runs_) {
    if (run.blocked.empty()) continue;
    room_when_stuck_ = TotalRoom();
    if (run.blocked == run.told) continue;
    run.told = run.blocked;
    core_.Announce({"job-blocked", Severity::kWarning,
                    fmt::format("the {} cannot go on: {}", run.job->kind(), run.blocked)});
  }
}

Task<> JobRunner::TakeUpNewRoom() {
  const Lock::Guard guard = co_await parts_.volumes.lock().Exclusive();
  for (const MemberId id : core_.members.Online()) {
    if (core_.space.account(id).open) std::ignore = co_await parts_.membership.Extend(id);
  }
  if (!std::ranges::any_of(core_.roots.root().members, &MemberEntry::fresh)) co_return;
  Result<Replans> replans =
      Project(core_, {.space = core_.space, .may_narrow = true, .seek_gain = true});
  if (!replans || replans->empty()) co_return;
  Adopt(core_.tables, std::move(*replans));
  std::ignore = co_await parts_.checkpointer.Run();
}

// Returns whether it got further.
Task<bool> JobRunner::RunJob(Run& run) {
  if (IsInterrupted() || !(run.job->IsDue() || run.listed)) co_return false;
  if (run.job->IsDue()) co_await run.job->Begin();
  parts_.reshaper.TakeReadBytes();  // Those are the tuner's.
  bool progressed = false;
  for (int fruitless = 0; fruitless < kMostFruitlessSweeps && !IsInterrupted();) {
    const Sweep sweep = co_await SweepOnce(run);
    progressed = progressed || sweep.progressed;
    if (!sweep.progressed && !sweep.try_again) break;
    fruitless = sweep.progressed ? 0 : fruitless + 1;
  }
  // What has been done is durable before anyone hears of it.
  if (progressed) std::ignore = co_await parts_.checkpointer.Run();
  if (run.left_items > 0) co_await Recount(run);  // Clients may have done away with some.
  if (!IsInterrupted()) co_await EndJob(run);
  co_return progressed;
}

Task<> JobRunner::EndJob(Run& run) {
  run.blocked = co_await run.job->End(run.left_items, run.left_bytes);
  if (!run.blocked.empty() || !run.listed) co_return;
  const Status durable = co_await parts_.checkpointer.Run();
  if (!durable) co_return;
  if (run.announced) {
    std::string news =
        fmt::format("the {} has finished, after {}", run.job->kind(), FormatSize(run.done_bytes));
    if (run.job == &rebuild_ && run.done_bytes > 0) {
      news +=
          fmt::format("; it read {:.2f} bytes for each",
                      static_cast<double>(run.read_bytes) / static_cast<double>(run.done_bytes));
    }
    core_.Announce({"job-finished", Severity::kInfo, news});
  }
  run = {run.job};
}

Task<JobRunner::Sweep> JobRunner::SweepOnce(Run& run) {
  Sweep sweep;
  std::optional<Job::Item> after;
  while (!IsInterrupted()) {
    Flight flight;
    flight.items = co_await Collect(run, after);
    if (flight.items.empty()) break;
    if (!std::exchange(run.announced, true)) {
      core_.Announce(
          {"job-started", Severity::kInfo,
           fmt::format("a {} of about {} has begun{}", run.job->kind(), FormatSize(run.left_bytes),
                       run.subject.empty() ? "" : ", for " + run.subject)});
    }
    flight.ended.resize(flight.items.size());
    TaskGroup items(core_.loop);
    for (size_t index = 0; index < flight.items.size() && !IsInterrupted(); ++index) {
      if (index % kItemsLoadedAhead == 0)
        co_await LoadAhead(std::span(flight.items).subspan(index));
      // What is more endangered is safe, and not only written, before the rest begins.
      if (index > 0 && flight.items[index].need.slack != flight.items[index - 1].need.slack)
        co_await items.Join();
      while (items.running() >= MostRunning(flight.items[index].need))
        co_await parts_.reshaper.eased().Wait();
      if (IsInterrupted()) break;
      core_.members.SetHurried(false);
      items.Spawn(DoItem(run, flight, index, sweep));
      co_await core_.loop.Yield();
    }
    co_await items.Join();
    if (flight.items.size() < kMostItemsListed) break;
    after = flight.items.back();
  }
  co_return sweep;
}

// Each item keeps its bundles from being destaged, so few run while they give way to clients. When
// they have been told to hurry, they all end before the next begins.
size_t JobRunner::MostRunning(const Job::Need& need) const {
  const bool gives_way = !need.urgent && core_.members.HasClients();
  const size_t most = std::min(kMostMemoryBytes / need.memory_bytes,
                               gives_way ? kMostItemsGivingWay : kMostItemsAtOnce);
  if (most <= 1 || core_.members.hurried()) return 1;
  return most + std::min(parts_.reshaper.flushing(), kMostItemsFlushing);
}

Task<> JobRunner::LoadAhead(std::span<const Job::Item> items) {
  std::vector<BundleKey> keys;
  for (const Job::Item& item : items.first(std::min(items.size(), kItemsLoadedAhead)))
    keys.push_back(item.key);
  return parts_.reshaper.LoadChecksums(std::move(keys));
}

// The first items that come after `after`. It also counts all that is left.
Task<std::vector<Job::Item>> JobRunner::Collect(Run& run, std::optional<Job::Item> after) {
  std::vector<Job::Item> items;
  const auto keep_first = [&] {
    std::ranges::sort(items, {}, &Job::Item::order);
    items.resize(std::min(items.size(), kMostItemsListed));
  };
  const auto keep = [&](const Job::Item& item) {
    if (!after || after->order() < item.order()) items.push_back(item);
    if (items.size() >= 2 * kMostItemsListed) keep_first();
  };
  co_await Recount(run, keep);
  keep_first();
  co_return items;
}

Task<> JobRunner::DoItem(Run& run, Flight& flight, size_t index, Sweep& sweep) {
  const Job::Item item = flight.items[index];
  const Job::Outcome outcome = co_await run.job->Do(item);
  run.read_bytes += parts_.reshaper.TakeReadBytes();
  sweep.try_again = sweep.try_again || outcome == Job::Outcome::kTryAgain;
  if (outcome == Job::Outcome::kDone) {
    sweep.progressed = true;
    run.blocked.clear();
    run.done_bytes += item.need.bytes;
    run.left_bytes -= std::min(run.left_bytes, item.need.bytes);
  }
  flight.ended[index] = true;
  while (core_.status() && flight.reached < flight.items.size() && flight.ended[flight.reached]) {
    run.job->Reached(flight.items[flight.reached++]);
  }
  parts_.reshaper.eased().Notify();
}

}  // namespace raidx
