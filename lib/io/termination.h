#pragma once

#include <optional>

#include "base/result.h"
#include "base/unique_fd.h"
#include "io/task.h"
#include "io/uring_loop.h"

namespace raidx {

// Turns SIGTERM and SIGINT into events of the loop.
class Termination {
 public:
  // Blocks both signals for good, so that one which comes before Wait() is kept for it. Call it
  // before any thread starts.
  static Result<Termination> Catch(UringLoop& loop);

  // The number of the next signal, or nothing after Cancel().
  Task<std::optional<int>> Wait();
  void Cancel();

 private:
  Termination(UringLoop& loop, UniqueFd fd) : loop_(&loop), fd_(std::move(fd)) {}

  UringLoop* loop_;
  UniqueFd fd_;
  UringLoop::Operation* waiting_ = nullptr;
  bool cancelled_ = false;
};

}  // namespace raidx
