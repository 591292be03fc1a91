#pragma once

#include <cstddef>

#include "base/bytes.h"
#include "base/result.h"
#include "base/unique_fd.h"
#include "io/rope.h"
#include "io/task.h"
#include "io/uring_loop.h"

namespace raidx {

// A connected stream socket, as a Listener (io/listener.h) gives. One coroutine may receive while
// another sends. It is neither moved nor destroyed while a call is pending: Shutdown() ends them
// all.
class Socket {
 public:
  Socket(UringLoop& loop, UniqueFd fd) : loop_(&loop), fd_(std::move(fd)) {}

  // At least one byte, or 0 at the end of the stream.
  Task<Result<size_t>> Receive(MutableBytes into);

  // Fills `into`. It is kUnavailable if the stream ends first.
  Task<Status> ReceiveAll(MutableBytes into);

  // A peer that has gone is an error, never a SIGPIPE.
  Task<Status> SendAll(Rope data);

  // Sends what fits without waiting, and says how many bytes that was.
  Result<size_t> TrySend(const Rope& data);

  // The peer is likely to send within this time, and that is worth a core until then.
  void ExpectWithin(Duration length) { loop_->StayAwake(length); }

  // Ends when the peer will send no more, even if some of what it sent is unread, or at Shutdown().
  Task<> WaitForHangUp();

  // Whether closing now might lose some of what was sent, as it can over TCP.
  bool has_bytes_in_transit() const;

  // The pending receive and all later ones see the end of the stream. The peer notices nothing.
  void StopReceiving();

  // Ends both directions, and with them every pending call. What was sent is still delivered.
  void Shutdown();

 private:
  Task<Result<size_t>> ReceiveWith(MutableBytes into, int flags);

  UringLoop* loop_;
  UniqueFd fd_;
  UringLoop::Operation* receiving_ = nullptr;
  bool stopped_receiving_ = false;
};

}  // namespace raidx
