#pragma once

#include <deque>

#include "upkeep/job_runner.h"
#include "upkeep/mirror_merger.h"
#include "upkeep/move.h"
#include "upkeep/wear_budget.h"

namespace raidx {

// Carries out the tuning policy, and decides when: in idle time, in a small share of the time of a
// pool that has none, or when asked to. With nothing to do it sets no timer.
class Tuner {
 public:
  Tuner(PoolParts& parts, const JobRunner& jobs);

  Task<> Work();
  void Stop();

  // A pass that goes on whatever clients do, and by heat even if the tuner is off; or for pins.
  enum class Request : uint8_t { kNone, kPins, kAll };
  void Ask(Request request);
  // idle() is false until there is nothing left to do in idle time, or a client's request comes.
  void Nudge();
  bool idle() const;

  std::optional<JobReport> Job() const;
  TunerReport Report() const;

 private:
  enum class Mode : uint8_t { kAsked, kIdle, kBusy };

  Mode CurrentMode() const;
  Duration DueAt(Mode mode) const;
  bool HasNews() const;
  bool HasWork() const { return !deals_.empty() || !cooled_.empty(); }
  Task<> Step(Mode mode);
  Task<> Look(Mode mode);
  Task<> Rest(Mode mode);
  Task<> Lane(Mode mode);
  Task<> DoNext(Mode mode);
  Task<bool> DoMove(const Move& move, const std::function<bool()>& called_off);
  bool IsCalledOff(Mode mode) const;
  void Judge(BundleKey key, Reshaper::Outcome outcome, bool called_off);

  PoolParts& parts_;
  Core& core_;
  const JobRunner& jobs_;
  WearBudget wear_{core_};
  MirrorMerger merger_{parts_, wear_};

  Request asked_ = Request::kNone;
  bool probe_ = false;
  std::optional<uint64_t> nudged_at_;  // By the count of requests.
  bool stopping_ = false;

  // What the last look found, and how the pool was then.
  std::deque<Deal> deals_;
  std::vector<BundleKey> cooled_;
  uint64_t seen_requests_ = 0;
  uint64_t seen_changes_ = 0;
  uint64_t seen_merges_ = 0;
  Duration next_look_{};
  bool look_again_ = true;
  bool resting_ = false;

  Duration next_busy_move_{};
  Duration next_shed_{};
  std::set<BundleKey> shunned_;  // Moving them has failed.
  Duration shunned_until_{};
  bool unsaved_moves_ = false;
  Duration next_heat_save_{};

  uint64_t done_bytes_ = 0;  // Since it last rested.
  TunerReport report_;
};

}  // namespace raidx
