#include "upkeep/upkeep.h"

#include <algorithm>

#include "upkeep/job_runner.h"
#include "upkeep/member_watch.h"
#include "upkeep/tuner.h"

namespace raidx {

struct Upkeep::Parts {
  explicit Parts(PoolParts& parts) : pool(parts) {}

  // The jobs that a change has made are listed by the time that it returns.
  template <class T>
  Task<T> Counted(Task<T> change) {
    T result = co_await pool.rails.Yielding(std::move(change));
    if (result) co_await jobs.Count();
    co_return result;
  }

  Task<Status> StartScrub() {
    RAIDX_CO_TRY(pool.core.CheckChangeable());
    jobs.scrub().Start();
    pool.core.NoteChange();
    co_return co_await pool.checkpointer.Run();
  }

  PoolParts& pool;
  PoolChanges changes{pool};
  MemberWatch watch{pool.core, changes};
  JobRunner jobs{pool};
  Tuner tuner{pool, jobs};
  TaskGroup workers{pool.core.loop};
};

Upkeep::Upkeep(Pool& pool) : parts_(std::make_unique<Parts>(pool.parts())) {
  if (pool.parts().core.read_only) return;
  parts_->workers.Spawn(parts_->watch.Work());
  parts_->workers.Spawn(parts_->jobs.Work());
  parts_->workers.Spawn(parts_->tuner.Work());
}

Upkeep::~Upkeep() = default;

Task<> Upkeep::Stop() {
  const Rails::Pause pause = parts_->pool.rails.Yield();
  parts_->watch.Stop();
  parts_->jobs.Stop();
  parts_->tuner.Stop();
  parts_->pool.mirrors.Stop();  // Filling new copies can take long, and is not needed to close.
  co_await parts_->workers.Join();
}

Task<Result<MemberId>> Upkeep::AddMember(MemberSpec spec) {
  return parts_->Counted(parts_->changes.Add(std::move(spec), kNoMember, false));
}

Task<Status> Upkeep::RemoveMember(MemberId id, bool accept_loss) {
  return parts_->Counted(parts_->changes.Remove(id, accept_loss));
}

Task<Result<MemberId>> Upkeep::ReplaceMember(MemberId old, MemberSpec spec, bool accept_loss) {
  return parts_->Counted(parts_->changes.Add(std::move(spec), old, accept_loss));
}

Task<Status> Upkeep::FailMember(MemberId id, bool accept_loss) {
  return parts_->Counted(parts_->changes.Fail(id, accept_loss));
}

Task<Status> Upkeep::OnlineMember(MemberId id) {
  return parts_->Counted(parts_->changes.Online(id));
}

Task<Status> Upkeep::ConvertVolume(VolumeSpec spec) {
  return parts_->Counted(parts_->changes.Convert(std::move(spec)));
}

Task<Status> Upkeep::Scrub() { return parts_->Counted(parts_->StartScrub()); }

Task<Status> Upkeep::Tune() {
  RAIDX_CO_TRY(parts_->pool.core.CheckChangeable());
  parts_->tuner.Ask(Tuner::Request::kAll);
  co_return Ok();
}

Task<Status> Upkeep::PinVolume(std::string name, Affinity affinity) {
  RAIDX_CO_TRY(
      co_await parts_->pool.rails.Yielding(parts_->changes.Pin(std::move(name), affinity)));
  parts_->tuner.Ask(Tuner::Request::kPins);
  co_return Ok();
}

TunerReport Upkeep::Tuning() const { return parts_->tuner.Report(); }

std::vector<JobReport> Upkeep::Jobs() const {
  std::vector<JobReport> jobs = parts_->jobs.Report();
  const Reaper& reaper = parts_->pool.reaper;
  if (const uint64_t left_bytes = parts_->pool.core.reaping ? reaper.LeftBytes() : 0;
      left_bytes > 0)
    jobs.insert(jobs.begin(), {"free", "", reaper.done_bytes(), reaper.done_bytes() + left_bytes});
  if (std::optional<JobReport> tune = parts_->tuner.Job()) {
    const auto is_blocked = [](const JobReport& job) { return !job.blocked.empty(); };
    jobs.insert(std::ranges::find_if(jobs, is_blocked), std::move(*tune));
  }
  return jobs;
}

bool Upkeep::idle() const {
  const Core& core = parts_->pool.core;
  return !(core.IsFreeing() && core.status()) && parts_->pool.filler.idle() &&
         parts_->jobs.idle() && parts_->watch.idle() && parts_->tuner.idle();
}

void Upkeep::Nudge() {
  parts_->watch.Nudge();
  parts_->tuner.Nudge();
  parts_->pool.filler.Nudge();
  parts_->pool.core.stale_news = true;
}

}  // namespace raidx
