#include "control/event_program.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <deque>
#include <mutex>
#include <system_error>
#include <thread>

#include "base/text.h"

namespace raidx {
namespace {

using Words = std::vector<std::string>;

constexpr Duration kPause = std::chrono::milliseconds(5);

struct Launch {
  uint64_t event = 0;
  std::string path;
  Words environment;
};

Words EnvironmentFor(const std::string& pool, const EventRecord& event) {
  Words variables = {
      "RAIDX_POOL=" + pool,
      "RAIDX_EVENT=" + event.kind,
      "RAIDX_NUMBER=" + std::to_string(event.number),
      "RAIDX_TIME=" + event.time,
      "RAIDX_SEVERITY=" + event.severity,
      "RAIDX_MESSAGE=" + Printable(event.message),
      "RAIDX_MEMBER=" + (event.member ? std::to_string(Raw(*event.member)) : ""),
      "RAIDX_VOLUME=" + event.volume,
  };
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string_view variable = *entry;
    const std::string_view name = variable.substr(0, variable.find('=') + 1);
    const auto sets_it = [&](const std::string& other) { return other.starts_with(name); };
    // The service manager listens to the daemon alone.
    if (name == "NOTIFY_SOCKET=" || std::ranges::any_of(variables, sets_it)) continue;
    variables.emplace_back(variable);
  }
  return variables;
}

// The program leads a process group, and has nothing of the daemon's descriptors and signals.
Result<pid_t> Spawn(Launch launch) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  for (const int fd : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    posix_spawn_file_actions_addopen(&files, fd, "/dev/null", O_RDWR, 0);
  }
  posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);

  const std::vector<char*> arguments = {launch.path.data(), nullptr};
  std::vector<char*> environment(launch.environment.size() + 1);
  std::ranges::transform(launch.environment, environment.begin(),
                         [](std::string& variable) { return variable.data(); });
  pid_t id = 0;
  const int error = posix_spawn(&id, launch.path.c_str(), &files, &attributes, arguments.data(),
                                environment.data());
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) return FailErrno(error, "it cannot be started");
  return id;
}

}  // namespace

// Has a thread while there is work. The thread shares its ownership, and is never waited for.
class EventProgram::Worker : public std::enable_shared_from_this<Worker> {
 public:
  explicit Worker(EventProgramLimits limits) : limits_(limits) {}

  void Add(Launch launch) {
    const std::scoped_lock lock(mutex_);
    if (queue_.size() >= limits_.queue_length) {
      Log(Severity::kWarning, "event_program is too slow, and does not hear of event {}",
          queue_.front().event);
      queue_.pop_front();
    }
    queue_.push_back(std::move(launch));
    if (busy_) return;
    try {
      std::thread([self = shared_from_this()] { self->Work(); }).detach();
      busy_ = true;
    } catch (const std::system_error& error) {
      Log(Severity::kWarning, "event_program must wait for the next event: {}", error.what());
    }
  }

  bool busy() const { return busy_; }
  void Cancel() { cancelled_ = true; }

 private:
  void Work() {
    prctl(PR_SET_IO_FLUSHER, 0, 0, 0, 0);  // The program would inherit it.
    while (const std::optional<Launch> launch = Next()) {
      const Status ran = RunOne(*launch);
      if (ran) continue;
      Log(Severity::kWarning, "event_program {}, on event {}: {}", launch->path, launch->event,
          ran.error().message());
    }
  }

  std::optional<Launch> Next() {
    const std::scoped_lock lock(mutex_);
    busy_ = !queue_.empty() && !cancelled_;
    if (!busy_) return {};
    Launch launch = std::move(queue_.front());
    queue_.pop_front();
    return launch;
  }

  Status RunOne(const Launch& launch) const {
    RAIDX_ASSIGN(const pid_t id, Spawn(launch));
    const auto deadline = std::chrono::steady_clock::now() + limits_.run_time;
    int outcome = 0;
    while (waitpid(id, &outcome, WNOHANG) == 0) {
      if (cancelled_ || std::chrono::steady_clock::now() > deadline) {
        kill(-id, SIGKILL);
        kill(id, SIGKILL);  // It may have left its group.
        waitpid(id, nullptr, 0);
        return Fail(ErrorCode::kIo, "it took too long, and was killed");
      }
      std::this_thread::sleep_for(kPause);
    }
    if (WIFSIGNALED(outcome)) return Fail(ErrorCode::kIo, "signal {} ended it", WTERMSIG(outcome));
    if (WEXITSTATUS(outcome) == 0) return Ok();
    return Fail(ErrorCode::kIo, "it exited with {}", WEXITSTATUS(outcome));
  }

  const EventProgramLimits limits_;
  std::mutex mutex_;  // For the queue, and for changes of `busy_`.
  std::deque<Launch> queue_;
  std::atomic<bool> busy_ = false;
  std::atomic<bool> cancelled_ = false;
};

EventProgram::EventProgram(std::string pool, EventProgramLimits limits)
    : pool_(std::move(pool)), limits_(limits), worker_(std::make_shared<Worker>(limits)) {}

EventProgram::~EventProgram() { worker_->Cancel(); }

void EventProgram::Run(const EventRecord& event) {
  if (!path_) return;
  worker_->Add(
      {.event = event.number, .path = *path_, .environment = EnvironmentFor(pool_, event)});
}

Task<> EventProgram::Stop(Loop& loop) {
  constexpr Duration kTimeToKill = std::chrono::milliseconds(500);
  co_await loop.Yield();  // The clock is stale if the loop has been standing.
  const Duration deadline = loop.Now() + limits_.stop_time;
  while (worker_->busy() && loop.Now() < deadline + kTimeToKill) {
    if (loop.Now() >= deadline) worker_->Cancel();
    co_await loop.Sleep(kPause);
  }
}

}  // namespace raidx
