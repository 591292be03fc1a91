#include "io/termination.h"

#include <poll.h>

#include <csignal>

#include "io/signal_fd.h"

namespace raidx {

Result<Termination> Termination::Catch(UringLoop& loop) {
  RAIDX_ASSIGN(UniqueFd fd, CatchSignals({SIGTERM, SIGINT}));
  return Termination(loop, std::move(fd));
}

Task<std::optional<int>> Termination::Wait() {
  while (!cancelled_) {
    if (const std::optional<int> number = ReadSignal(fd_)) co_return number;
    UringLoop::Operation readable = loop_->WaitFor(fd_.get(), POLLIN);
    waiting_ = &readable;
    co_await readable;
    waiting_ = nullptr;
  }
  co_return std::nullopt;
}

void Termination::Cancel() {
  cancelled_ = true;
  if (waiting_ != nullptr) loop_->Cancel(*waiting_);
}

}  // namespace raidx
