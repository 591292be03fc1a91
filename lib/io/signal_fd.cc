#include "io/signal_fd.h"

#include <sys/signalfd.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

namespace raidx {

Result<UniqueFd> CatchSignals(std::initializer_list<int> numbers) {
  sigset_t signals;
  sigemptyset(&signals);
  for (const int number : numbers) sigaddset(&signals, number);
  UniqueFd fd(signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK));
  if (!fd.valid()) return FailErrno(errno, "cannot catch signals");
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return fd;
}

std::optional<int> ReadSignal(const UniqueFd& caught) {
  signalfd_siginfo info{};
  if (read(caught.get(), &info, sizeof info) <= 0) return {};
  return static_cast<int>(info.ssi_signo);
}

}  // namespace raidx
