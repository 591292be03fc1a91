#pragma once

#include "base/check.h"
#include "base/result.h"
#include "io/signal.h"
#include "io/task.h"

namespace raidx {

// Runs tasks side by side. It must be joined before it is destroyed.
class TaskGroup {
 public:
  explicit TaskGroup(Loop& loop) : emptied_(loop) {}
  TaskGroup(const TaskGroup&) = delete;
  TaskGroup& operator=(const TaskGroup&) = delete;
  ~TaskGroup() { Check(running_ == 0, "a task group ends after its tasks"); }

  // Runs `task` at once, up to its first wait.
  void Spawn(Task<> task) { Run(std::move(task)); }

  // The same, and puts its result in `*result`.
  template <class T>
  void Spawn(Task<T> task, T* result) {
    Run(Keep(std::move(task), result));
  }

  // The same, and keeps the first failure among such tasks for status().
  void Spawn(Task<Status> task) { Run(KeepFailure(std::move(task))); }

  Task<> Join();
  size_t running() const { return running_; }
  const Status& status() const { return status_; }

 private:
  template <class T>
  static Task<> Keep(Task<T> task, T* result) {
    T value = co_await task;
    *result = std::move(value);
  }
  Task<> KeepFailure(Task<Status> task);
  Detached Run(Task<> task);

  Signal emptied_;
  size_t running_ = 0;
  Status status_;
};

}  // namespace raidx
