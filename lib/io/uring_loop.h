#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include <coroutine>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "base/bytes.h"
#include "base/result.h"
#include "io/loop.h"

namespace raidx {

// The loop of real programs. What is started during a turn reaches the kernel together, in the
// system call that also waits. It runs only on the thread that created it.
class UringLoop final : public Loop {
 public:
  // One system call. `co_await` starts it and gives its result: not negative, or minus an errno.
  // Its descriptor stays open, and its memory valid, until then.
  class [[nodiscard]] Operation {
   public:
    bool await_ready() const { return false; }
    void await_suspend(std::coroutine_handle<> self) {
      coroutine_ = self;
      loop_->Start(*this);
    }
    int await_resume() const { return result_; }

   private:
    friend class UringLoop;
    Operation(UringLoop* loop, uint8_t opcode, int fd, const void* address, size_t length,
              uint64_t offset, uint32_t flags);

    UringLoop* loop_;
    uint8_t opcode_;
    bool cancelled_ = false;
    int fd_;
    const void* address_;
    uint32_t length_;
    uint32_t flags_;
    uint64_t offset_;
    std::coroutine_handle<> coroutine_;
    int result_ = 0;
  };

  static Result<std::unique_ptr<UringLoop>> Create();

  // Lets cancelled operations end. Any others that are pending never resume.
  ~UringLoop() override;

  // Transfers may come back short.
  Operation Read(int fd, MutableBytes into, uint64_t offset);
  Operation WriteVector(int fd, std::span<const iovec> pieces, uint64_t offset);
  Operation SyncData(int fd);
  Operation Allocate(int fd, int mode, uint64_t offset, uint64_t length);  // fallocate(2)
  Operation Receive(int fd, MutableBytes into, int flags = 0);
  Operation SendMessage(int fd, const msghdr& message);  // Never raises SIGPIPE.
  Operation Accept(int fd);                              // The new descriptor closes on exec.
  Operation WaitFor(int fd, uint32_t poll_events);       // Gives the events that occurred.

  // Makes a pending socket operation or WaitFor end soon, with -ECANCELED unless it has another
  // result by then. Disk I/O cannot be cancelled.
  void Cancel(Operation& operation);

  // Something is about to complete. For so long, the loop looks for it instead of sleeping.
  void StayAwake(Duration length) { awake_until_ = Now() + length; }

 private:
  class Ring;

  explicit UringLoop(std::unique_ptr<Ring> ring);
  void Start(Operation& operation);
  void Complete(Operation& operation, int result);
  void Poll(std::optional<Duration> deadline) override;

  std::unique_ptr<Ring> ring_;
  size_t cancelling_ = 0;
  Duration awake_until_{};
};

}  // namespace raidx
