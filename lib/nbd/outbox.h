#pragma once

#include <deque>
#include <optional>

#include "io/rope.h"
#include "io/signal.h"
#include "nbd/budget.h"
#include "nbd/channel.h"

namespace raidx::nbd {

// Replies on their way to a client. Those that are ready together leave in one system call, their
// payloads uncopied. Once the client is gone they are dropped.
class Outbox {
 public:
  Outbox(Loop& loop, Channel& channel, Budget& budget)
      : loop_(loop), channel_(channel), budget_(budget), has_work_(loop) {}

  // Queues a reply whose header is at most a block. `charge` is released once it has left.
  void Push(ByteView header, const Rope& payload, Charge charge);

  // Sends now what can be sent without waiting.
  void Flush();

  // Sends all else, until Close(). A send that is waiting ends with the socket's Shutdown().
  Task<> Run();
  void Close();

  bool empty() const { return charges_.empty(); }
  bool broken() const { return broken_; }

  // Since when the client has had the next MiB to read, if it is behind.
  std::optional<Duration> waiting_since() const { return waiting_since_; }

 private:
  struct Held {
    uint64_t until_byte;
    Charge charge;
  };

  Task<> SendSlowly();
  void Sent(uint64_t bytes);
  void Break();

  Loop& loop_;
  Channel& channel_;
  Budget& budget_;
  Signal has_work_;
  Buffer header_space_;  // Headers lie side by side, so a run of them is one piece.
  Rope queued_;
  size_t unflushed_replies_ = 0;
  std::deque<Held> charges_;
  uint64_t pushed_bytes_ = 0;
  uint64_t sent_bytes_ = 0;
  std::optional<Duration> waiting_since_;
  bool broken_ = false;
  bool closed_ = false;
};

}  // namespace raidx::nbd
