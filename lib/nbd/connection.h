#pragma once

#include <cstdint>
#include <optional>

#include "io/signal.h"
#include "io/socket.h"
#include "io/task_group.h"
#include "nbd/budget.h"
#include "nbd/channel.h"
#include "nbd/commons.h"
#include "nbd/inbox.h"
#include "nbd/lockstep.h"
#include "nbd/outbox.h"
#include "nbd/protocol.h"
#include "nbd/session.h"

namespace raidx::nbd {

// One client, from its handshake to its last reply.
//
// One coroutine reads requests. It charges each to the budget before it takes in the payload, so a
// client that asks for too much is simply not read. Each request then runs by itself and hands its
// reply to the outbox. A further coroutine watches for the client's hanging up, which the reader
// would see only after all that was sent before.
class Connection final : private Alarm {
 public:
  Connection(Commons& commons, Socket socket);

  // When it ends, so have all requests.
  Task<> Run();

  // Starts no more requests, and answers those that have started.
  void Stop();

  // Starts no more requests, and answers none.
  void Abort();

  // Whether it takes up one of the server's places for connections.
  bool counts() const { return phase_ != Phase::kHandshake || reading_; }
  bool in_handshake() const { return phase_ == Phase::kHandshake && reading_; }

  // Whether the client has stalled while it holds what another may be waiting for.
  bool obstructs() const;

 private:
  enum class Phase : uint8_t {
    kHandshake,
    kOpen,
    kClosed,   // The client has hung up, or is read no more. Changes may still start or be running.
    kDrained,  // They have all ended.
  };

  void Ring() override { Abort(); }  // The handshake has taken too long.

  Task<> Transmit();
  Task<> WatchForHangUp();
  void MarkClosed();
  Task<> DeliverLastReplies();
  bool stalled() const;

  Task<Status> ReadRequests();
  Task<Status> Start(Request request);
  Task<std::optional<Charge>> Admit(Request request, bool refused);
  Task<> Serve(Request request, Buffer payload, Charge charge);

  Commons& commons_;
  Socket socket_;
  Channel channel_;
  Signal progress_;  // A request has ended, a reply has left, or reading is to stop.
  Budget budget_;
  Inbox inbox_;
  Outbox outbox_;
  Session session_;
  TaskGroup requests_;
  Lockstep lockstep_;
  size_t running_changes_ = 0;
  Phase phase_ = Phase::kHandshake;
  bool reading_ = true;
};

}  // namespace raidx::nbd
