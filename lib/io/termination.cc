#include "io/termination.h"

#include <poll.h>
#include <sys/signalfd.h>

#include <cerrno>
#include <csignal>

namespace raidx {

Result<Termination> Termination::Catch(UringLoop& loop) {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  UniqueFd fd(signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!fd.valid()) return FailErrno(errno, "cannot catch signals");
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return Termination(loop, std::move(fd));
}

Task<std::optional<int>> Termination::Wait() {
  while (!cancelled_) {
    signalfd_siginfo info{};
    if (read(fd_.get(), &info, sizeof info) > 0) co_return static_cast<int>(info.ssi_signo);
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
