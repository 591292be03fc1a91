#include "e2e/child.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <chrono>
#include <csignal>

#include "base/check.h"

namespace raidx {
namespace {

std::string ContentsOf(const UniqueFd& fd) {
  struct stat facts{};
  Check(fstat(fd.get(), &facts) == 0, "output can be measured");
  std::string text(facts.st_size, '\0');
  Check(pread(fd.get(), text.data(), text.size(), 0) == std::ssize(text), "output can be read");
  return text;
}

}  // namespace

std::ostream& operator<<(std::ostream& stream, const Outcome& outcome) {
  return stream << "exit status " << outcome.status << '\n' << outcome.out << outcome.err;
}

Child::Child(const Words& command, int input, int errors)
    : out_(memfd_create("out", MFD_CLOEXEC)), err_(memfd_create("err", MFD_CLOEXEC)) {
  Words words = command;
  std::vector<char*> argv;
  for (std::string& word : words) argv.push_back(word.data());
  argv.push_back(nullptr);
  pid_ = fork();
  Check(pid_ >= 0, "a process can be started");
  if (pid_ > 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  dup2(input >= 0 ? input : open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  dup2(out_.get(), STDOUT_FILENO);
  dup2(errors >= 0 ? errors : err_.get(), STDERR_FILENO);
  execvp(argv[0], argv.data());
  _exit(127);
}

Child::~Child() {
  Send(SIGKILL);
  Wait();
}

std::string Child::OutputSoFar() const { return ContentsOf(out_); }

void Child::Send(int signal) const {
  if (!status_) kill(pid_, signal);
}

bool Child::HasEnded() {
  int raw = 0;
  if (!status_ && waitpid(pid_, &raw, WNOHANG) == pid_) {
    status_ = WIFEXITED(raw) ? WEXITSTATUS(raw) : 128 + WTERMSIG(raw);
  }
  return status_.has_value();
}

Outcome Child::Wait() {
  while (!Eventually([this] { return HasEnded(); })) Send(SIGKILL);
  return {.status = *status_, .out = ContentsOf(out_), .err = ContentsOf(err_)};
}

Outcome Execute(const Words& command) { return Child(command).Wait(); }

bool Eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    poll(nullptr, 0, 2);
  }
  return true;
}

}  // namespace raidx
