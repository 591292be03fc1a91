#include "io/task_group.h"

namespace raidx {

Task<> TaskGroup::Join() {
  while (running_ > 0) co_await emptied_.Wait();
}

Task<> TaskGroup::KeepFailure(Task<Status> task) {
  Status status = co_await task;
  if (status_) status_ = std::move(status);
}

Detached TaskGroup::Run(Task<> task) {
  ++running_;
  co_await task;
  if (--running_ == 0) emptied_.Notify();
}

}  // namespace raidx
