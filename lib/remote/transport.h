#pragma once

// What carries the chunk protocol. It may drop, delay, repeat or reorder packets: that costs the
// session, and never data. It calls its receiver from the loop, and never from within Send().

#include <string>

#include "base/result.h"
#include "remote/message.h"

namespace raidx::remote {

// A client's one connection. Destroying it closes that, and is allowed within a receiver's call.
class Channel {
 public:
  class Receiver {
   public:
    virtual ~Receiver() = default;
    virtual void OnPacket(Packet packet) = 0;
    // The connection could not be made, or is gone.
    virtual void OnClosed(const Error& cause) = 0;
  };

  virtual ~Channel() = default;
  virtual void Start(Receiver& receiver) = 0;
  virtual void Send(Packet packet) = 0;
};

// Names one of a server's connections. Only good for comparing.
using Peer = std::string;

// All of a server's connections.
class Transport {
 public:
  class Receiver {
   public:
    virtual ~Receiver() = default;
    virtual void OnPacket(const Peer& peer, Packet packet) = 0;
    // Only if the peer's end is known to be closed. Silence is not that.
    virtual void OnClosed(const Peer& peer) = 0;
  };

  virtual ~Transport() = default;
  // While it is null, packets are dropped.
  virtual void set_receiver(Receiver* receiver) = 0;
  // Never waits. False if the packet was dropped, because the peer is gone or takes no more.
  virtual bool Send(const Peer& peer, Packet packet) = 0;
  // For the log.
  virtual std::string Describe(const Peer& peer) const = 0;
};

}  // namespace raidx::remote
