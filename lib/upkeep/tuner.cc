#include "upkeep/tuner.h"

#include <algorithm>

#include "member/probe.h"
#include "pool/redundancy.h"
#include "upkeep/tune_census.h"
#include "upkeep/tune_policy.h"

namespace raidx {
namespace {

using std::chrono::minutes;
using std::chrono::seconds;

constexpr Duration kIdleAfter = std::chrono::milliseconds(500);
constexpr size_t kLanes = 4;

// The share of a busy pool's time that it takes; more for a deal that has paid many times over.
constexpr double kBusyShare = 0.015;
constexpr double kBusyShareForBargains = 0.05;
constexpr double kBargainFactor = 5;
constexpr double kMergeSeconds = 0.1;

// While clients are busy, the census takes about a fiftieth of the processor.
constexpr Duration kLookInterval = seconds(2);
constexpr Duration kLookIntervalPerBundle = std::chrono::microseconds(10);
// The averages of the load need this long to show what shedding has done.
constexpr Duration kShedInterval = seconds(30);
constexpr Duration kShunTime = minutes(10);
constexpr Duration kStillAwake = seconds(10);
constexpr Duration kIdleSaveInterval = minutes(1);
constexpr Duration kBusySaveInterval = minutes(30);

}  // namespace

Tuner::Tuner(PoolParts& parts, const JobRunner& jobs)
    : parts_(parts), core_(parts.core), jobs_(jobs) {}

Task<> Tuner::Work() {
  while (!stopping_ && core_.status()) {
    const Mode mode = CurrentMode();
    const Duration due = DueAt(mode);
    if (jobs_.IsMoving() || (resting_ && !HasNews())) {
      if (!jobs_.IsMoving()) nudged_at_.reset();
      core_.usage.WatchForRequest();
      co_await core_.changed.Wait();
    } else if (core_.loop.Now() < due) {
      co_await core_.changed.WaitUntil(due);
    } else {
      co_await Step(mode);
      co_await core_.loop.Yield();
    }
  }
  wear_.Keep();
}

void Tuner::Stop() {
  stopping_ = true;
  core_.changed.Notify();
}

void Tuner::Ask(Request request) {
  asked_ = std::max(asked_, request);
  probe_ = probe_ || request == Request::kAll;
  shunned_.clear();
  core_.NoteChange();
}

void Tuner::Nudge() {
  nudged_at_ = core_.usage.requests();
  core_.changed.Notify();
}

bool Tuner::idle() const {
  if (core_.read_only || !core_.status()) return true;
  const bool may_move = core_.tunables.tuner && core_.space.HasTiers();
  return asked_ == Request::kNone && (nudged_at_ != core_.usage.requests() || !may_move);
}

std::optional<JobReport> Tuner::Job() const {
  uint64_t left_bytes = cooled_.size() * core_.geometry.chunk_bytes;
  for (const Deal& deal : deals_) {
    for (const Move& move : deal.moves)
      left_bytes += move.Taken().size() * core_.geometry.chunk_bytes;
  }
  if (CurrentMode() == Mode::kBusy || (asked_ == Request::kNone && left_bytes == 0)) return {};
  return JobReport{"tune", "", done_bytes_, done_bytes_ + left_bytes};
}

TunerReport Tuner::Report() const {
  TunerReport report = report_;
  for (const auto& [id, account] : core_.space.accounts()) {
    if (account.open && account.usable > 0 && account.tier < core_.space.SlowestTier())
      report.wear.push_back({id, wear_.SpentBytes(id), wear_.DailyBytes(id)});
  }
  return report;
}

Tuner::Mode Tuner::CurrentMode() const {
  if (asked_ != Request::kNone) return Mode::kAsked;
  return core_.loop.Now() >= core_.usage.last_request() + kIdleAfter ? Mode::kIdle : Mode::kBusy;
}

// When the next step is due, or the mode changes.
Duration Tuner::DueAt(Mode mode) const {
  if (mode == Mode::kAsked) return {};
  if (mode == Mode::kIdle)
    return HasWork() || look_again_ ? Duration() : next_look_ - kLookInterval;
  return std::min(core_.usage.last_request() + kIdleAfter,
                  HasWork() ? next_busy_move_ : std::max(next_busy_move_, next_look_));
}

bool Tuner::HasNews() const {
  return core_.usage.requests() != seen_requests_ || core_.changes != seen_changes_ ||
         merger_.rounds() != seen_merges_;
}

// A pass that was asked for goes on only while it gets further, so clients cannot keep it going.
Task<> Tuner::Step(Mode mode) {
  resting_ = false;
  const bool outdated =
      core_.changes != seen_changes_ || (!HasWork() && look_again_) ||
      (mode != Mode::kAsked && HasNews() && (!HasWork() || core_.loop.Now() >= next_look_));
  if (outdated) co_await Look(mode);
  if (!HasWork()) {
    co_await Rest(mode);
    co_return;
  }
  TaskGroup lanes(core_.loop);
  for (size_t i = 0; i < kLanes && mode != Mode::kBusy; ++i) lanes.Spawn(Lane(mode));
  if (mode == Mode::kBusy) lanes.Spawn(DoNext(mode));
  co_await lanes.Join();
}

Task<> Tuner::Look(Mode mode) {
  if (std::exchange(probe_, false)) {
    TaskGroup probes(core_.loop);
    for (const MemberId id : core_.members.Online())
      probes.Spawn(Probe(core_.loop, parts_.random, core_.members[id]));
    co_await probes.Join();
  }
  core_.Retier();
  if (core_.loop.Now() >= shunned_until_) shunned_.clear();
  seen_requests_ = core_.usage.requests();
  seen_changes_ = core_.changes;
  seen_merges_ = merger_.rounds();
  next_look_ = core_.loop.Now() + kLookInterval;
  look_again_ = false;
  deals_.clear();
  cooled_.clear();
  report_.borrowed_bytes = 0;
  if (!core_.space.HasTiers()) co_return;

  TuneCensus census = co_await TakeCensus(core_, wear_, shunned_);
  next_look_ += kLookIntervalPerBundle * static_cast<int64_t>(census.bundles);
  report_.borrowed_bytes = census.borrowed_chunks * core_.geometry.chunk_bytes;
  if (census.borrowed_chunks > 0) merger_.NoteMoves();
  TuneSnapshot& snapshot = census.snapshot;
  snapshot.by_heat = mode == Mode::kAsked ? asked_ == Request::kAll : core_.tunables.tuner;
  snapshot.may_mirror = !jobs_.IsStuck() && !merger_.IsRoomWanted();
  snapshot.may_shed = core_.usage.last_request() >= next_shed_;

  TunePlan plan = PlanTuning(snapshot);
  if (plan.sheds) next_shed_ = core_.loop.Now() + kShedInterval;
  std::ranges::move(plan.deals, std::back_inserter(deals_));
  const auto is_pinned = [&](BundleKey key) {
    const Volume* volume = core_.tables.Find(key.volume);
    return volume != nullptr && volume->entry.affinity != Affinity::kNone;
  };
  for (const BundleKey key : census.cooled) {
    if (snapshot.by_heat || is_pinned(key)) cooled_.push_back(key);
  }
}

// Heat is saved while the slow members are awake anyway.
Task<> Tuner::Rest(Mode mode) {
  Usage& usage = core_.usage;
  const bool heat_is_due =
      core_.tunables.tuner && core_.space.HasTiers() &&
      core_.loop.Now() < usage.last_slow_seek() + kStillAwake &&
      (mode == Mode::kBusy ? core_.loop.Now() >= usage.last_save() + kBusySaveInterval
                           : core_.loop.Now() >= next_heat_save_);
  const bool moves_are_due = unsaved_moves_ && mode != Mode::kBusy;
  if (heat_is_due || moves_are_due) {
    unsaved_moves_ = false;
    next_heat_save_ = core_.loop.Now() + kIdleSaveInterval;
    usage.RequestSave();
    std::ignore = co_await parts_.checkpointer.Run();  // It fails only if the pool halts.
  }
  if (mode == Mode::kBusy || core_.changes != seen_changes_) co_return;
  look_again_ = mode == Mode::kAsked;
  resting_ = mode == Mode::kIdle;
  asked_ = Request::kNone;
  done_bytes_ = 0;
}

Task<> Tuner::Lane(Mode mode) {
  while (!IsCalledOff(mode) && HasWork()) {
    co_await DoNext(mode);
    co_await core_.loop.Yield();
  }
}

// Given the time, cold mirrors go first: that makes room on the fast members.
Task<> Tuner::DoNext(Mode mode) {
  const std::function<bool()> called_off = [this, mode] { return IsCalledOff(mode); };
  if (jobs_.idle() && !merger_.IsRoomWanted()) core_.members.SetHurried(false);
  Deal deal{.cost_seconds = kMergeSeconds};
  if (!cooled_.empty() && (mode != Mode::kBusy || deals_.empty())) {
    const BundleKey key = cooled_.back();
    cooled_.pop_back();
    const Reshaper::Outcome outcome = co_await merger_.Merge(key, called_off);
    Judge(key, outcome, called_off());
    if (outcome == Reshaper::Outcome::kNoPlan) co_return;
    if (outcome == Reshaper::Outcome::kDone) done_bytes_ += core_.geometry.chunk_bytes;
  } else {
    deal = std::move(deals_.front());
    deals_.pop_front();
    const Lock::Guard guard = co_await merger_.lock().Shared();
    if (!RoomLedger(core_.space).Allows(deal)) co_return;
    for (const Move& move : deal.moves) {
      const bool done = co_await DoMove(move, called_off);
      if (!done) break;
    }
  }
  const bool bargain = deal.profit_seconds >= kBargainFactor * deal.cost_seconds;
  const double share = bargain ? kBusyShareForBargains : kBusyShare;
  if (mode == Mode::kBusy)
    next_busy_move_ = core_.loop.Now() + FromSeconds(deal.cost_seconds / share);
}

Task<bool> Tuner::DoMove(const Move& move, const std::function<bool()>& called_off) {
  const std::vector<MemberId> taken = move.Taken();
  const Reshaper::Planner planner = [&](const Volume& volume) -> std::optional<ReshapePlan> {
    std::optional<ReshapePlan> plan = PlanMove(volume, move);
    if (!plan || called_off() || volume.entry.converting_from ||
        (move.splits() && merger_.IsRoomWanted()) ||
        StandingOf(core_, *core_.tables.Find(move.key)).weak > 0 ||
        !RoomLedger(core_.space).AllowsStep(move))
      return {};
    plan->called_off = called_off;
    return plan;
  };
  const Reshaper::Outcome outcome =
      co_await parts_.reshaper.Run(move.key.volume, planner, IoClass::kPostponed);
  Judge(move.key, outcome, called_off());
  if (outcome != Reshaper::Outcome::kDone) co_return false;
  merger_.NoteMoves();
  for (const MemberId id : taken) wear_.Spend(id, core_.geometry.chunk_bytes);
  done_bytes_ += taken.size() * core_.geometry.chunk_bytes;
  report_.moved_bytes += taken.size() * core_.geometry.chunk_bytes;
  co_return true;
}

bool Tuner::IsCalledOff(Mode mode) const {
  return stopping_ || !core_.status() || core_.changes != seen_changes_ ||
         (mode == Mode::kIdle && CurrentMode() == Mode::kBusy);
}

void Tuner::Judge(BundleKey key, Reshaper::Outcome outcome, bool called_off) {
  if (outcome == Reshaper::Outcome::kDone) {
    ++report_.moves;
    look_again_ = unsaved_moves_ = true;
  } else if (outcome == Reshaper::Outcome::kTryAgain && !called_off) {
    if (shunned_.empty()) shunned_until_ = core_.loop.Now() + kShunTime;
    shunned_.insert(key);
  }
}

}  // namespace raidx
