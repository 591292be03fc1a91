#pragma once

#include <libnbd.h>

#include <coroutine>
#include <memory>
#include <optional>
#include <string>

#include "base/result.h"
#include "io/signal.h"
#include "io/task.h"
#include "io/uring_loop.h"

namespace raidx {

// A libnbd connection, driven by the loop.
//
// A coroutine, the pump, waits on the socket and lets libnbd act on it. The pump shares the link's
// ownership and only schedules those who wait for commands, so the link's user may Close() and let
// go of it at any time at which no command is pending.
class NbdLink : public std::enable_shared_from_this<NbdLink> {
 public:
  explicit NbdLink(UringLoop& loop) : loop_(loop), state_changed_(loop) {}

  Task<Status> Connect(std::string uri, Duration timeout);
  void Close();

  // For asking what was negotiated.
  nbd_handle* handle() const { return handle_.get(); }

  // Runs the one command that `issue(handle, callback)` starts with an nbd_aio_ function.
  template <class Issue>
  Task<Status> Run(const char* what, Issue issue) {
    if (loss_) co_return Failure(*loss_);
    Command command(*this);
    const nbd_completion_callback callback{
        .callback = Command::OnEnd, .user_data = &command, .free = nullptr};
    const bool issued = issue(handle(), callback) >= 0;
    if (!issued) command.error = nbd_get_errno() != 0 ? nbd_get_errno() : EIO;
    AfterIssue();
    if (issued) co_await command;
    co_return Outcome(what, command.error);
  }

 private:
  struct Command {
    explicit Command(NbdLink& owner) : link(owner) {}
    static int OnEnd(void* self, int* error);

    bool await_ready() const { return ended; }
    void await_suspend(std::coroutine_handle<> self) { waiter = self; }
    void await_resume() const {}

    NbdLink& link;
    std::coroutine_handle<> waiter;
    bool ended = false;
    int error = 0;
  };

  Task<Status> StartConnecting(std::string uri, Duration deadline);
  static Detached Pump(std::shared_ptr<NbdLink> link);
  uint32_t WantedEvents() const;
  void Advance(uint32_t events);
  void AfterIssue();
  bool NoticeDeath();
  Status Outcome(const char* what, int error);

  UringLoop& loop_;
  std::shared_ptr<nbd_handle> handle_;  // Null once closed.
  std::optional<Error> loss_;           // Why no more commands can be run.
  Signal state_changed_;
  UringLoop::Operation* poll_ = nullptr;
  uint32_t polled_events_ = 0;
  uint64_t commands_ended_ = 0;
};

}  // namespace raidx
