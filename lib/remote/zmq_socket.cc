#include "remote/zmq_socket.h"

#include <poll.h>

#include <cerrno>
#include <cstring>

namespace raidx::remote {
namespace {

// A frame costs system calls at both ends, and a CURVE box. Pieces that are smaller than this on
// average are cheaper to copy into one.
constexpr size_t kLeastFrameBytes = 64 * kKiB;

// CURVE adds 33 bytes to a frame.
constexpr int64_t kMostFrameBytes = kMostPayloadBytes + kKiB;

// So that a busy socket leaves the loop time for the rest.
constexpr int kMostMessagesInTurn = 64;

}  // namespace

Packet PacketOf(Frames frames) {
  size_t size = 0;
  if (frames.empty()) return {};
  for (const zmq::message_t& frame : frames.subspan(1)) size += frame.size();
  if (size > kMostPayloadBytes) return {};
  const Buffer payload = Buffer::Allocate(size);
  uint8_t* next = payload.data();
  for (const zmq::message_t& frame : frames.subspan(1)) {
    next = std::copy_n(frame.data<uint8_t>(), frame.size(), next);
  }
  const auto* header = frames.front().data<uint8_t>();
  return {.header = {header, header + frames.front().size()}, .payload = Rope(payload)};
}

ZmqSocket::ZmqSocket(UringLoop& loop, std::shared_ptr<ZmqContext> context, zmq::socket_type type)
    : loop_(loop),
      context_(std::move(context)),
      socket_(context_->get(), type),
      drain_timer_(loop, [this] { shared_from_this()->Drain(); }) {
  socket_.set(zmq::sockopt::linger, 0);
  socket_.set(zmq::sockopt::maxmsgsize, kMostFrameBytes);
}

void ZmqSocket::Receive(MessageHandler handler) {
  handler_ = std::move(handler);
  Watch(shared_from_this());
  drain_timer_.SetSoon();
}

void ZmqSocket::Monitor(int events, EventHandler handler) {
  static thread_local uint64_t monitors = 0;
  const std::string address = fmt::format("inproc://monitor.{}", ++monitors);
  if (zmq_socket_monitor(socket_.handle(), address.c_str(), events) != 0) throw zmq::error_t();
  monitor_ = std::make_shared<ZmqSocket>(loop_, context_, zmq::socket_type::pair);
  monitor_->get().set(zmq::sockopt::rcvhwm, 0);  // At a limit, the I/O thread would wait.
  monitor_->get().connect(address);
  monitor_->Receive([this, handler = std::move(handler)](Frames frames) {
    const std::shared_ptr<ZmqSocket> self = shared_from_this();
    const auto* bytes = frames.front().data<uint8_t>();
    Drain();
    if (!socket_) return;
    handler(Load<std::endian::native, uint16_t>(bytes),
            Load<std::endian::native, uint32_t>(bytes + sizeof(uint16_t)));
  });
}

void ZmqSocket::Close() {
  if (!socket_) return;
  if (monitor_) {
    // First, because an event that has no reader would block the I/O thread for ever.
    zmq_socket_monitor(socket_.handle(), nullptr, 0);
    monitor_->Close();
  }
  drain_timer_.Cancel();
  if (poll_ != nullptr) loop_.Cancel(*poll_);
  socket_.close();
}

Detached ZmqSocket::Watch(std::shared_ptr<ZmqSocket> self) {
  const int fd = self->socket_.get(zmq::sockopt::fd);
  while (self->socket_) {
    UringLoop::Operation poll = self->loop_.WaitFor(fd, POLLIN);
    self->poll_ = &poll;
    co_await poll;
    self->poll_ = nullptr;
    self->Drain();
  }
}

// The descriptor tells of news again only once a receive has found nothing.
void ZmqSocket::Drain() {
  context_->EndLoans();
  for (int i = 0; i < kMostMessagesInTurn && socket_; ++i) {
    if (!ReceiveMessage()) {
      drain_timer_.Cancel();
      return;
    }
    handler_(frames_);
    frames_.clear();
  }
  if (socket_) drain_timer_.Set(loop_.Now() + Duration(1));
}

// A message arrives whole or not at all.
bool ZmqSocket::ReceiveMessage() {
  while (frames_.empty() || frames_.back().more()) {
    zmq::message_t frame;
    if (zmq_msg_recv(frame.handle(), socket_.handle(), ZMQ_DONTWAIT) >= 0) {
      frames_.push_back(std::move(frame));
    } else if (errno != EINTR) {
      frames_.clear();
      return false;
    }
  }
  return true;
}

int ZmqSocket::Send(zmq::message_t frame, bool more) {
  if (!socket_) return ENOTSOCK;
  drain_timer_.SetSoon();  // Sending may swallow the descriptor's news.
  const int flags = ZMQ_DONTWAIT | (more ? ZMQ_SNDMORE : 0);
  while (zmq_msg_send(frame.handle(), socket_.handle(), flags) < 0) {
    if (errno != EINTR) return errno;
  }
  return 0;
}

int ZmqSocket::SendFrame(std::string_view bytes, bool more) {
  return Send(zmq::message_t(bytes.data(), bytes.size()), more);
}

int ZmqSocket::SendPacket(const Packet& packet, const ZmqContext::Account& account) {
  const Rope& rope = packet.payload;
  const bool scattered = rope.size() < rope.pieces().size() * kLeastFrameBytes;
  const Rope payload = scattered ? Rope(rope.Flatten()) : rope;
  size_t left = payload.pieces().size();
  int error = Send(zmq::message_t(packet.header.data(), packet.header.size()), left > 0);
  for (const Buffer& piece : payload.pieces()) {
    if (error == 0) error = Send(context_->Lend(piece, account), --left > 0);
  }
  return error;
}

}  // namespace raidx::remote
