#include "device/nbd_link.h"

#include <poll.h>
#include <sys/socket.h>

#include <cerrno>
#include <future>
#include <thread>

#include "base/text.h"
#include "io/socket_options.h"

namespace raidx {
namespace {

// libnbd's message for this thread's last failed call, without the name of the call.
std::string LastMessage() {
  const char* text = nbd_get_error();
  std::string_view message = text != nullptr ? text : "the server closed the connection";
  if (const size_t colon = message.find(": ");
      message.starts_with("nbd_") && colon != std::string_view::npos) {
    message.remove_prefix(colon + 2);
  }
  return Printable(message);
}

Status Dial(nbd_handle* handle, const std::string& uri) {
  if (nbd_aio_connect_uri(handle, uri.c_str()) == 0) return Ok();
  return Fail(ErrorCode::kUnavailable, "cannot connect: {}", LastMessage());
}

bool HasInput(int fd) {
  pollfd request{.fd = fd, .events = POLLIN, .revents = 0};
  return poll(&request, 1, 0) > 0;
}

Failure TimedOut() {
  return Fail(ErrorCode::kUnavailable, "cannot connect: the server did not answer in time");
}

}  // namespace

Task<Status> NbdLink::Connect(std::string uri, Duration timeout) {
  co_await loop_.Yield();  // The clock is stale if the loop has been standing.
  const Duration deadline = loop_.Now() + timeout;
  nbd_handle* created = nbd_create();
  if (created == nullptr) co_return Fail(ErrorCode::kIo, "cannot connect: {}", LastMessage());
  handle_.reset(created, nbd_close);
  RAIDX_CO_TRY(co_await StartConnecting(std::move(uri), deadline));
  Pump(shared_from_this());
  while (!loss_ && nbd_aio_is_ready(handle()) == 0) {
    if (loop_.Now() >= deadline) co_return TimedOut();
    co_await state_changed_.WaitUntil(deadline);
  }
  if (loss_) co_return Within("cannot connect", *loss_);
  TuneSocket(nbd_aio_get_fd(handle()));
  co_return Ok();
}

// libnbd looks a host's name up before it returns, so that is done on a thread of its own.
Task<Status> NbdLink::StartConnecting(std::string uri, Duration deadline) {
  if (uri.substr(0, uri.find(':')).contains('+')) co_return Dial(handle(), uri);
  std::packaged_task<Status()> dial([handle = handle_, uri] { return Dial(handle.get(), uri); });
  std::future<Status> dialled = dial.get_future();
  std::thread(std::move(dial)).detach();
  while (dialled.wait_for(Duration(0)) != std::future_status::ready) {
    if (loop_.Now() >= deadline) {
      handle_.reset();  // The thread has it locked, and closes it.
      co_return TimedOut();
    }
    co_await loop_.Sleep(std::chrono::milliseconds(1));
  }
  co_return dialled.get();
}

void NbdLink::Close() {
  if (!handle_) return;
  if (nbd_aio_is_ready(handle()) != 0) nbd_aio_disconnect(handle(), 0);
  // A pending poll keeps the socket open, and the server should not have to wait for the loop.
  if (const int fd = nbd_aio_get_fd(handle()); fd >= 0) shutdown(fd, SHUT_RDWR);
  handle_.reset();
  if (poll_ != nullptr) loop_.Cancel(*poll_);
}

Detached NbdLink::Pump(std::shared_ptr<NbdLink> link) {
  while (link->handle_ && !link->NoticeDeath()) {
    link->polled_events_ = link->WantedEvents();
    UringLoop::Operation poll =
        link->loop_.WaitFor(nbd_aio_get_fd(link->handle()), link->polled_events_);
    link->poll_ = &poll;
    const int events = co_await poll;
    link->poll_ = nullptr;
    if (link->handle_ && events > 0) link->Advance(static_cast<uint32_t>(events));
    link->state_changed_.Notify();
  }
}

uint32_t NbdLink::WantedEvents() const {
  const unsigned direction = nbd_aio_get_direction(handle());
  return ((direction & LIBNBD_AIO_DIRECTION_READ) != 0 ? POLLIN : 0) |
         ((direction & LIBNBD_AIO_DIRECTION_WRITE) != 0 ? POLLOUT : 0);
}

void NbdLink::Advance(uint32_t events) {
  if ((events & (POLLERR | POLLHUP | POLLRDHUP)) != 0) events |= POLLIN | POLLOUT;
  events &= WantedEvents();
  int result = 0;
  if ((events & POLLIN) != 0) {
    // Each call takes one reply at most. One that finds nothing would wait for a reply and stop
    // sending, while the server waits for the rest of a write.
    uint64_t before = 0;
    do {
      before = commands_ended_;
      result = nbd_aio_notify_read(handle());
    } while (result == 0 && commands_ended_ != before && nbd_aio_in_flight(handle()) > 0 &&
             (WantedEvents() & POLLIN) != 0 && HasInput(nbd_aio_get_fd(handle())));
  } else if ((events & POLLOUT) != 0) {
    result = nbd_aio_notify_write(handle());
  }
  if (result < 0 && !loss_ && nbd_aio_is_dead(handle()) != 0) {
    loss_.emplace(ErrorCode::kUnavailable, LastMessage());
  }
}

void NbdLink::AfterIssue() {
  const bool stale = NoticeDeath() || (WantedEvents() & ~polled_events_) != 0;
  if (stale && poll_ != nullptr) loop_.Cancel(*poll_);
}

// libnbd ends every pending command when the connection dies.
bool NbdLink::NoticeDeath() {
  if (nbd_aio_is_dead(handle()) == 0 && nbd_aio_is_closed(handle()) == 0) return false;
  if (!loss_) loss_.emplace(ErrorCode::kUnavailable, "the connection was closed");
  return true;
}

Status NbdLink::Outcome(const char* what, int error) {
  if (error == 0) return Ok();
  if (error == ESHUTDOWN && !loss_) {
    loss_.emplace(ErrorCode::kUnavailable, "the server is shutting down");
  }
  if (loss_) return Within(what, *loss_);
  return FailErrno(error, what);
}

// NOLINTNEXTLINE(readability-non-const-parameter): libnbd fixes the signature.
int NbdLink::Command::OnEnd(void* self, int* error) {
  auto& command = *static_cast<Command*>(self);
  command.ended = true;
  command.error = *error;
  ++command.link.commands_ended_;
  if (command.waiter) command.link.loop_.Post(command.waiter);
  return 1;  // libnbd may forget the command.
}

}  // namespace raidx
