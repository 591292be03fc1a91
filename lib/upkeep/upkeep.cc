#include "upkeep/upkeep.h"

#include "upkeep/job_runner.h"
#include "upkeep/member_watch.h"

namespace raidx {

struct Upkeep::Parts {
  explicit Parts(PoolParts& parts) : pool(parts) {}

  // The jobs that a change has made are listed by the time that it returns.
  template <class T>
  Task<T> Counted(Task<T> change) {
    T result = co_await change;
    if (result) co_await jobs.Count();
    co_return result;
  }

  Task<Status> StartScrub() {
    RAIDX_CO_TRY(pool.core.CheckChangeable());
    jobs.scrub().Start();
    pool.core.Reclassify();
    co_return co_await pool.checkpointer.Run();
  }

  PoolParts& pool;
  PoolChanges changes{pool};
  MemberWatch watch{pool, changes};
  JobRunner jobs{pool};
  TaskGroup workers{pool.core.loop};
};

Upkeep::Upkeep(Pool& pool) : parts_(std::make_unique<Parts>(pool.parts())) {
  if (pool.parts().core.read_only) return;
  parts_->workers.Spawn(parts_->watch.Work());
  parts_->workers.Spawn(parts_->jobs.Work());
}

Upkeep::~Upkeep() = default;

Task<> Upkeep::Stop() {
  parts_->watch.Stop();
  parts_->jobs.Stop();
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

std::vector<JobReport> Upkeep::Jobs() const { return parts_->jobs.Report(); }

bool Upkeep::idle() const { return parts_->jobs.idle() && parts_->watch.idle(); }

void Upkeep::Nudge() {
  parts_->watch.Nudge();
  parts_->pool.core.stale_news = true;
}

}  // namespace raidx
