#pragma once

#include <functional>
#include <memory>
#include <span>
#include <string_view>
#include <vector>
#include <zmq.hpp>

#include "io/uring_loop.h"
#include "remote/message.h"
#include "remote/timer.h"
#include "remote/zmq_context.h"

namespace raidx::remote {

using Frames = std::span<zmq::message_t>;

// The first frame is the header, and the others the payload. That is copied once, into aligned
// memory. One that is too large gives a packet that Unpack() refuses.
Packet PacketOf(Frames frames);

// A ZeroMQ socket, driven by the loop. Setting it up throws zmq::error_t; nothing else does.
//
// A coroutine waits on the socket's descriptor and shares its ownership, so its user must Close()
// it, and may do so at any time. After that no handler is called.
class ZmqSocket : public std::enable_shared_from_this<ZmqSocket> {
 public:
  using MessageHandler = std::function<void(Frames)>;
  using EventHandler = std::function<void(uint16_t event, uint32_t value)>;

  ZmqSocket(UringLoop& loop, std::shared_ptr<ZmqContext> context, zmq::socket_type type);
  ~ZmqSocket() { Close(); }

  // For options, binding and connecting.
  zmq::socket_t& get() { return socket_; }

  void Receive(MessageHandler handler);
  // For the ZMQ_EVENT_ bits in `events`. The messages that have arrived are handled first.
  void Monitor(int events, EventHandler handler);
  void Close();

  // These never wait, and give 0 or an errno.
  int SendFrame(std::string_view bytes, bool more);
  int SendPacket(const Packet& packet, const ZmqContext::Account& account = nullptr);

 private:
  static Detached Watch(std::shared_ptr<ZmqSocket> self);
  void Drain();
  bool ReceiveMessage();
  int Send(zmq::message_t frame, bool more);

  UringLoop& loop_;
  std::shared_ptr<ZmqContext> context_;
  zmq::socket_t socket_;
  std::shared_ptr<ZmqSocket> monitor_;
  MessageHandler handler_;
  std::vector<zmq::message_t> frames_;
  Timer drain_timer_;
  UringLoop::Operation* poll_ = nullptr;
};

}  // namespace raidx::remote
