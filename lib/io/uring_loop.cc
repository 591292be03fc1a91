#include "io/uring_loop.h"

#include <liburing.h>
#include <sched.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <ctime>
#include <deque>

#include "base/check.h"

namespace raidx {
namespace {

constexpr unsigned kSubmissionEntries = 256;
constexpr unsigned kCompletionEntries = 4096;

// Best first. With these the kernel finishes requests when asked, instead of interrupting a turn.
constexpr std::array<unsigned, 3> kSetups = {
    IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN | IORING_SETUP_TASKRUN_FLAG |
        IORING_SETUP_SUBMIT_ALL,                                                      // Linux 6.1
    IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG | IORING_SETUP_SUBMIT_ALL,  // Linux 5.19
    0};

// It runs on while the host is suspended, as other hosts' leases do.
Duration ReadClock() {
  timespec now{};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return std::chrono::seconds(now.tv_sec) + Duration(now.tv_nsec);
}

Failure ExplainSetupFailure(int number) {
  if (number == EPERM) {
    return Fail(
        ErrorCode::kDenied,
        "io_uring is forbidden here, by the sysctl kernel.io_uring_disabled or by a seccomp "
        "profile such as Docker's default; run 'sysctl kernel.io_uring_disabled=0', or give "
        "the container a profile that allows io_uring_setup, io_uring_enter and "
        "io_uring_register");
  }
  if (number == ENOSYS) {
    return Fail(ErrorCode::kUnsupported,
                "this kernel or sandbox has no io_uring; use Linux 5.11 or later, built with "
                "CONFIG_IO_URING");
  }
  return FailErrno(number, "cannot set up io_uring");
}

}  // namespace

// The kernel's two queues, and a backlog for what does not fit into the first.
class UringLoop::Ring {
 public:
  struct Completion {
    Operation* operation;  // Null for a cancellation's own result, and for the alarm.
    int result;
  };

  Ring() = default;
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring() {
    if (open_) io_uring_queue_exit(&ring_);
  }

  Status Open() {
    int result = -EINVAL;
    for (size_t i = 0; i < kSetups.size() && result == -EINVAL; ++i) {
      io_uring_params parameters{};
      parameters.flags = kSetups[i] | IORING_SETUP_CQSIZE;
      parameters.cq_entries = kCompletionEntries;
      result = io_uring_queue_init_params(kSubmissionEntries, &ring_, &parameters);
    }
    if (result < 0) return ExplainSetupFailure(-result);
    open_ = true;
    if ((ring_.features & IORING_FEAT_EXT_ARG) == 0) {
      return Fail(ErrorCode::kUnsupported,
                  "this kernel's io_uring is too old; use Linux 5.11 or later");
    }
    return Ok();
  }

  // Entries reach the kernel in the order in which they were taken.
  io_uring_sqe* NextEntry() {
    io_uring_sqe* entry = backlog_.empty() ? io_uring_get_sqe(&ring_) : nullptr;
    return entry != nullptr ? entry : &backlog_.emplace_back().entry;
  }

  // Submits, and waits up to `patience` for a completion.
  void Enter(std::optional<Duration> patience) {
    SubmitBacklog();
    if (!backlog_.empty()) patience = Duration(0);
    if (!patience) {
      Expect(io_uring_submit_and_wait(&ring_, 1));
    } else if (*patience > Duration(0)) {
      __kernel_timespec timeout{.tv_sec = *patience / std::chrono::seconds(1),
                                .tv_nsec = (*patience % std::chrono::seconds(1)).count()};
      io_uring_cqe* first = nullptr;
      Expect(io_uring_submit_and_wait_timeout(&ring_, &first, 1, &timeout, nullptr));
    } else if (KernelHasWork()) {
      Expect(io_uring_submit_and_get_events(&ring_));
    }
  }

  // Whether a completion is sure to come within `patience` of `now`. Hedged reads set a near
  // deadline for every wait, and a timer that is left running spares the kernel setting and
  // clearing one.
  bool SetNearAlarm(Duration now, Duration patience) {
    constexpr Duration kNear = std::chrono::milliseconds(10);
    if (patience <= Duration(0) || patience > kNear || !backlog_.empty()) return false;
    if (now < alarm_at_ && alarm_at_ <= now + patience) return true;
    io_uring_sqe* entry = io_uring_get_sqe(&ring_);
    if (entry == nullptr) return false;
    alarm_at_ = now + patience;
    alarm_ = {.tv_sec = 0, .tv_nsec = patience.count()};
    io_uring_prep_timeout(entry, &alarm_, 0, 0);
    io_uring_sqe_set_data(entry, nullptr);
    return true;
  }

  unsigned completions() const { return io_uring_cq_ready(&ring_); }

  Completion TakeCompletion() {
    io_uring_cqe* entry = nullptr;
    io_uring_peek_batch_cqe(&ring_, &entry, 1);
    const Completion completion{static_cast<Operation*>(io_uring_cqe_get_data(entry)), entry->res};
    io_uring_cqe_seen(&ring_, entry);
    return completion;
  }

 private:
  // The next turn gets past these: it reaps completions and submits what is left.
  static void Expect(int result) {
    Check(result >= 0 || result == -ETIME || result == -EINTR || result == -EAGAIN ||
              result == -EBUSY || result == -ENOMEM,
          "io_uring_enter works, and on the thread that made the loop");
  }

  // The kernel's flags are hints, so they are trusted for only a few turns in a row.
  bool KernelHasWork() {
    constexpr unsigned kMostSkips = 32;
    const unsigned flags = IO_URING_READ_ONCE(*ring_.sq.kflags);
    if (io_uring_sq_ready(&ring_) == 0 &&
        (flags & (IORING_SQ_TASKRUN | IORING_SQ_CQ_OVERFLOW)) == 0 && ++skips_ < kMostSkips) {
      return false;
    }
    skips_ = 0;
    return true;
  }

  void SubmitBacklog() {
    while (!backlog_.empty()) {
      if (io_uring_sqe* entry = io_uring_get_sqe(&ring_)) {
        *entry = backlog_.front().entry;
        backlog_.pop_front();
        continue;
      }
      const int submitted = io_uring_submit(&ring_);
      Expect(submitted);
      if (submitted <= 0) return;
    }
  }

  struct Waiting {
    io_uring_sqe entry;
  };

  io_uring ring_{};
  bool open_ = false;
  unsigned skips_ = 0;
  Duration alarm_at_{};
  __kernel_timespec alarm_{};
  std::deque<Waiting> backlog_;
};

UringLoop::Operation::Operation(UringLoop* loop, uint8_t opcode, int fd, const void* address,
                                size_t length, uint64_t offset, uint32_t flags)
    : loop_(loop),
      opcode_(opcode),
      fd_(fd),
      address_(address),
      length_(static_cast<uint32_t>(std::min<size_t>(length, kGiB))),
      flags_(flags),
      offset_(offset) {}

Result<std::unique_ptr<UringLoop>> UringLoop::Create() {
  auto ring = std::make_unique<Ring>();
  RAIDX_TRY(ring->Open());
  return std::unique_ptr<UringLoop>(new UringLoop(std::move(ring)));
}

UringLoop::UringLoop(std::unique_ptr<Ring> ring) : ring_(std::move(ring)) { SetNow(ReadClock()); }

UringLoop::~UringLoop() {
  while (cancelling_ > 0) {
    ring_->Enter(std::nullopt);
    while (ring_->completions() > 0) {
      const auto [operation, result] = ring_->TakeCompletion();
      if (operation != nullptr && operation->cancelled_) Complete(*operation, result);
    }
  }
}

UringLoop::Operation UringLoop::Read(int fd, MutableBytes into, uint64_t offset) {
  return {this, IORING_OP_READ, fd, into.data(), into.size(), offset, 0};
}

UringLoop::Operation UringLoop::WriteVector(int fd, std::span<const iovec> pieces,
                                            uint64_t offset) {
  return {this, IORING_OP_WRITEV, fd, pieces.data(), pieces.size(), offset, 0};
}

UringLoop::Operation UringLoop::SyncData(int fd) {
  return {this, IORING_OP_FSYNC, fd, nullptr, 0, 0, IORING_FSYNC_DATASYNC};
}

// The kernel takes the length where others have an address, and the mode for their length.
UringLoop::Operation UringLoop::Allocate(int fd, int mode, uint64_t offset, uint64_t length) {
  // NOLINTNEXTLINE(performance-no-int-to-ptr)
  const auto* address = reinterpret_cast<const void*>(length);
  return {this, IORING_OP_FALLOCATE, fd, address, static_cast<size_t>(mode), offset, 0};
}

UringLoop::Operation UringLoop::Receive(int fd, MutableBytes into, int flags) {
  return {this, IORING_OP_RECV, fd, into.data(), into.size(), 0, static_cast<uint32_t>(flags)};
}

UringLoop::Operation UringLoop::SendMessage(int fd, const msghdr& message) {
  return {this, IORING_OP_SENDMSG, fd, &message, 1, 0, MSG_NOSIGNAL};
}

UringLoop::Operation UringLoop::Accept(int fd) {
  return {this, IORING_OP_ACCEPT, fd, nullptr, 0, 0, SOCK_CLOEXEC};
}

UringLoop::Operation UringLoop::WaitFor(int fd, uint32_t poll_events) {
  // The kernel wants the two halves of the mask swapped on a big-endian machine.
  if (std::endian::native == std::endian::big) poll_events = std::rotl(poll_events, 16);
  return {this, IORING_OP_POLL_ADD, fd, nullptr, 0, 0, poll_events};
}

// The operation may end first and another take its address. That one is safe: it reaches the
// kernel after this entry.
void UringLoop::Cancel(Operation& operation) {
  if (!operation.coroutine_ || operation.cancelled_) return;
  operation.cancelled_ = true;
  ++cancelling_;
  io_uring_sqe* entry = ring_->NextEntry();
  io_uring_prep_cancel(entry, &operation, 0);
  io_uring_sqe_set_data(entry, nullptr);
}

void UringLoop::Start(Operation& operation) {
  io_uring_sqe* entry = ring_->NextEntry();
  io_uring_prep_rw(operation.opcode_, entry, operation.fd_, operation.address_, operation.length_,
                   operation.offset_);
  entry->msg_flags = operation.flags_;  // Every opcode's flags share this word.
  io_uring_sqe_set_data(entry, &operation);
}

void UringLoop::Complete(Operation& operation, int result) {
  if (std::exchange(operation.cancelled_, false)) --cancelling_;
  operation.result_ = result;
  std::exchange(operation.coroutine_, nullptr).resume();
}

void UringLoop::Poll(std::optional<Duration> deadline) {
  const Duration awake_until = std::min(awake_until_, deadline.value_or(Duration::max()));
  Duration now = deadline > Now() || awake_until > Now() ? ReadClock() : Now();
  for (; now < awake_until && ring_->completions() == 0; now = ReadClock()) {
    ring_->Enter(Duration(0));
    if (ring_->completions() == 0) sched_yield();  // The client may be waiting for this core.
  }
  if (ring_->completions() > 0) {
    ring_->Enter(Duration(0));
  } else if (deadline && !ring_->SetNearAlarm(now, *deadline - now)) {
    ring_->Enter(*deadline - now);
  } else {
    ring_->Enter(std::nullopt);
  }
  SetNow(ReadClock());
  for (unsigned left = ring_->completions(); left > 0; --left) {
    const auto [operation, result] = ring_->TakeCompletion();
    if (operation != nullptr) Complete(*operation, result);
  }
}

}  // namespace raidx
