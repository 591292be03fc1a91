#include "remote/remote_device.h"

#include <unistd.h>

#include <cerrno>

#include "base/text.h"
#include "remote/client.h"
#include "remote/resolve.h"
#include "remote/zmq_socket.h"

namespace raidx::remote {
namespace {

// A thread's connections share one, for as long as there are any.
std::shared_ptr<ZmqContext> ClientContext() {
  static thread_local std::weak_ptr<ZmqContext> shared;
  std::shared_ptr<ZmqContext> context = shared.lock();
  if (!context) shared = context = std::make_shared<ZmqContext>();
  return context;
}

// A DEALER socket that connects once.
class DealerChannel final : public Channel {
 public:
  DealerChannel(UringLoop& loop, Endpoint server, std::string server_key, KeyPair own)
      : loop_(loop),
        server_(std::move(server)),
        server_key_(std::move(server_key)),
        own_(std::move(own)) {}
  ~DealerChannel() override {
    if (socket_) socket_->Close();
  }

  // Start() follows before the loop turns.
  Status Connect() try {
    if (!server_.socket.empty() && access(server_.socket.c_str(), W_OK) != 0) {
      const Failure failure = FailErrno(errno, "cannot connect");
      if (failure.error().code() == ErrorCode::kDenied) return failure;
      return Fail(ErrorCode::kUnavailable, "{}; start raidx-chunkd", failure.error().message());
    }
    socket_ = std::make_shared<ZmqSocket>(loop_, ClientContext(), zmq::socket_type::dealer);
    zmq::socket_t& socket = socket_->get();
    socket.set(zmq::sockopt::reconnect_ivl, -1);
    socket.set(zmq::sockopt::handshake_ivl, 0);  // The session has its own time-out.
    socket.set(zmq::sockopt::sndhwm, 0);         // The credits are the bound.
    socket.set(zmq::sockopt::ipv6, server_.host.contains(':'));
    if (!server_key_.empty()) {
      socket.set(zmq::sockopt::curve_serverkey, server_key_);
      socket.set(zmq::sockopt::curve_publickey, own_.public_key);
      socket.set(zmq::sockopt::curve_secretkey, own_.secret_key);
    }
    socket_->Monitor(ZMQ_EVENT_CLOSED | ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_HANDSHAKE_SUCCEEDED |
                         ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL | ZMQ_EVENT_HANDSHAKE_FAILED_AUTH,
                     [this](uint16_t event, uint32_t value) { OnEvent(event, value); });
    socket.connect(server_.Text());
    socket_->Receive([this](Frames frames) {
      // An empty message is the server's way to see whether this end is still there.
      if (!frames.front().empty()) receiver_->OnPacket(PacketOf(frames));
    });
    return Ok();
  } catch (const zmq::error_t& error) {
    return Fail(ErrorCode::kUnavailable, "cannot connect: {}", error.what());
  }

  void Start(Receiver& receiver) override { receiver_ = &receiver; }

  // It fails only on a connection that is gone, of which the monitor tells.
  void Send(Packet packet) override { socket_->SendPacket(packet); }

 private:
  void OnEvent(uint16_t event, uint32_t value) {
    if (event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) {
      established_ = true;
    } else {
      receiver_->OnClosed(Explain(event, value).error());
    }
  }

  Failure Explain(uint16_t event, uint32_t value) const {
    if (established_) return Fail(ErrorCode::kUnavailable, "the connection was closed");
    if (event == ZMQ_EVENT_CLOSED) {
      return Fail(ErrorCode::kUnavailable,
                  "cannot connect to {}; check that raidx-chunkd runs there, and the network",
                  Printable(server_.Text()));
    }
    if (event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH) {
      return Fail(ErrorCode::kDenied,
                  "the server does not allow this client's key; start it with --allow '{}'",
                  own_.public_key);
    }
    // A server that hangs up says nothing, and may do so before its greeting is complete.
    const bool mismatch = event == ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL &&
                          value == ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH;
    if (server_key_.empty()) {
      return Fail(ErrorCode::kDenied,
                  "the server {}; put its public key in the locator, as key=KEY for insecure=1",
                  mismatch ? "needs keys" : "hung up, so it needs keys or is no chunk server");
    }
    if (mismatch) {
      return Fail(
          ErrorCode::kDenied,
          "the server runs with --insecure; give it a key, or write insecure=1 for key=KEY");
    }
    return Fail(ErrorCode::kDenied,
                "the server hung up: the key in the locator is not its public key, or it runs with "
                "--insecure; use the locator that raidx-chunkd logs when it starts");
  }

  UringLoop& loop_;
  Endpoint server_;
  std::string server_key_;
  KeyPair own_;
  std::shared_ptr<ZmqSocket> socket_;
  Receiver* receiver_ = nullptr;
  bool established_ = false;
};

}  // namespace

Task<Result<std::shared_ptr<Device>>> OpenRemoteDevice(UringLoop& loop, ChunkUri address,
                                                       std::optional<KeyPair> own,
                                                       Duration timeout) {
  Check(own || address.key.empty(), "a client of a secure server has keys");
  RAIDX_CO_ASSIGN(const std::vector<Endpoint> endpoints,
                  co_await Resolve(loop, address.server, timeout));
  const SessionOptions options{.disk = address.disk,
                               .host = address.server.host,
                               .timeout = timeout / std::ssize(endpoints)};
  Result<std::shared_ptr<Device>> device;
  for (const Endpoint& endpoint : endpoints) {
    auto channel =
        std::make_unique<DealerChannel>(loop, endpoint, address.key, own.value_or(KeyPair()));
    if (const Status connecting = channel->Connect(); !connecting) {
      device = Failure(connecting.error());
      continue;
    }
    device = co_await OpenSession(loop, std::move(channel), options);
    if (device || device.error().code() != ErrorCode::kUnavailable) break;
  }
  co_return device;
}

}  // namespace raidx::remote
