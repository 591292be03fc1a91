#include "io/socket.h"

#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <cerrno>

#include "io/gather.h"

namespace raidx {
namespace {

msghdr MessageOf(const Gather& gather) {
  msghdr message{};
  message.msg_iov = gather.next().data();
  message.msg_iovlen = gather.next().size();
  return message;
}

}  // namespace

Task<Result<size_t>> Socket::Receive(MutableBytes into) { return ReceiveWith(into, 0); }

Task<Status> Socket::ReceiveAll(MutableBytes into) {
  while (!into.empty()) {
    RAIDX_CO_ASSIGN(const size_t count, co_await ReceiveWith(into, MSG_WAITALL));
    if (count == 0) co_return Fail(ErrorCode::kUnavailable, "the connection was closed");
    into = into.subspan(count);
  }
  co_return Ok();
}

Task<Result<size_t>> Socket::ReceiveWith(MutableBytes into, int flags) {
  while (!stopped_receiving_) {
    UringLoop::Operation receive = loop_->Receive(fd_.get(), into, flags);
    receiving_ = &receive;
    const int result = co_await receive;
    receiving_ = nullptr;
    if (stopped_receiving_ || result == -EINTR) continue;
    if (result < 0) co_return FailErrno(-result, "cannot receive");
    co_return static_cast<size_t>(result);
  }
  co_return 0;
}

Task<Status> Socket::SendAll(Rope data) {
  Gather gather(data);
  while (!gather.done()) {
    const msghdr message = MessageOf(gather);
    const int result = co_await loop_->SendMessage(fd_.get(), message);
    if (result == -EINTR) continue;
    if (result < 0) co_return FailErrno(-result, "cannot send");
    gather.Advance(static_cast<size_t>(result));
  }
  co_return Ok();
}

Result<size_t> Socket::TrySend(const Rope& data) {
  const Gather gather(data);
  const msghdr message = MessageOf(gather);
  const ssize_t sent = sendmsg(fd_.get(), &message, MSG_DONTWAIT | MSG_NOSIGNAL);
  if (sent >= 0) return static_cast<size_t>(sent);
  if (errno == EAGAIN || errno == EINTR) return 0;
  return FailErrno(errno, "cannot send");
}

Task<> Socket::WaitForHangUp() { co_await loop_->WaitFor(fd_.get(), POLLRDHUP); }

bool Socket::has_bytes_in_transit() const {
  int domain = AF_UNIX;
  socklen_t length = sizeof domain;
  getsockopt(fd_.get(), SOL_SOCKET, SO_DOMAIN, &domain, &length);
  int unacknowledged = 0;
  if (domain == AF_UNIX || ioctl(fd_.get(), SIOCOUTQ, &unacknowledged) != 0) return false;
  pollfd broken{.fd = fd_.get(), .events = 0, .revents = 0};
  return unacknowledged > 0 && poll(&broken, 1, 0) == 0;
}

void Socket::StopReceiving() {
  stopped_receiving_ = true;
  if (receiving_ != nullptr) loop_->Cancel(*receiving_);
}

void Socket::Shutdown() {
  stopped_receiving_ = true;
  shutdown(fd_.get(), SHUT_RDWR);
}

}  // namespace raidx
