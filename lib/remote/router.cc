#include "remote/router.h"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <map>

#include "base/text.h"
#include "io/listener.h"
#include "remote/resolve.h"
#include "remote/zmq_socket.h"

namespace raidx::remote {
namespace {

// More than this is left unread only by a client that ignores its credits.
constexpr size_t kMostUnsentBytes = 2 * Credits().bytes;
constexpr int kMostUnsentMessages = 4 * Credits().requests;
constexpr int kMostUnreadMessages = 32;

std::string PropertyOf(zmq::message_t& frame, const char* name) {
  const char* value = zmq_msg_gets(frame.handle(), name);
  return value != nullptr ? value : "";
}

std::string_view WhyHandshakeFailed(uint16_t event, uint32_t value, bool secure) {
  if (event != ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL) {
    return "it left during the handshake; it is no client of RAIDX, or differs on --insecure";
  }
  if (value == ZMQ_PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC) {
    return "the key in its locator is not this server's public key";
  }
  if (value != ZMQ_PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH) return "its handshake is malformed";
  return secure ? "it has no key, and this server needs one"
                : "it has a key, and this server runs with --insecure";
}

class ZmqRouter final : public Router {
 public:
  ZmqRouter(UringLoop& loop, Admission admission)
      : loop_(loop), admission_(std::move(admission)), roll_call_(loop, [this] { CallRoll(); }) {}
  ~ZmqRouter() override {
    if (socket_) socket_->Close();
    if (zap_) zap_->Close();
    for (const std::string& path : socket_files_) unlink(path.c_str());
  }

  Status Open() try {
    context_ = std::make_shared<ZmqContext>();
    // Before anything listens: without it, CURVE lets any key in.
    zap_ = std::make_shared<ZmqSocket>(loop_, context_, zmq::socket_type::rep);
    zap_->get().bind("inproc://zeromq.zap.01");
    zap_->Receive([this](Frames frames) { OnZapRequest(frames); });

    socket_ = std::make_shared<ZmqSocket>(loop_, context_, zmq::socket_type::router);
    Configure(socket_->get());
    socket_->Monitor(ZMQ_EVENT_DISCONNECTED | ZMQ_EVENT_HANDSHAKE_FAILED_PROTOCOL |
                         ZMQ_EVENT_HANDSHAKE_FAILED_NO_DETAIL,
                     [this](uint16_t event, uint32_t value) { OnEvent(event, value); });
    socket_->Receive([this](Frames frames) { OnMessage(frames); });
    return Ok();
  } catch (const zmq::error_t& error) {
    return Fail(ErrorCode::kIo, "cannot set up ZeroMQ: {}", error.what());
  }

  Task<Result<Endpoint>> Listen(Endpoint endpoint) override {
    if (!endpoint.socket.empty()) {
      // ZeroMQ would remove whatever has that name: another server's socket, or a disk's file.
      RAIDX_CO_TRY(co_await Listener::OnUnixPath(loop_, endpoint.socket));
    }
    RAIDX_CO_ASSIGN(const std::vector<Endpoint> addresses,
                    co_await Resolve(loop_, endpoint, std::chrono::seconds(10)));
    // A process that has just died may still hold the port.
    Result<uint16_t> port = Bind(addresses.front());
    for (int i = 0; i < 50 && !port && port.error().code() == ErrorCode::kBusy; ++i) {
      co_await loop_.Sleep(std::chrono::milliseconds(20));
      port = Bind(addresses.front());
    }
    if (!port) co_return Failure(port.error());
    endpoint.port = *port;
    co_return endpoint;
  }

  void set_receiver(Receiver* receiver) override { receiver_ = receiver; }

  bool Send(const Peer& peer, Packet packet) override {
    const auto entry = connections_.find(peer);
    if (entry == connections_.end()) return false;
    context_->EndLoans();
    const ZmqContext::Account& unsent = entry->second.unsent_bytes;
    if (!packet.payload.empty() && *unsent > kMostUnsentBytes) return false;
    return socket_->SendFrame(peer, true) == 0 && socket_->SendPacket(packet, unsent) == 0;
  }

  std::string Describe(const Peer& peer) const override {
    const auto entry = connections_.find(peer);
    return entry != connections_.end() ? entry->second.address : "a client that has left";
  }

 private:
  struct Connection {
    std::string address;
    ZmqContext::Account unsent_bytes = std::make_shared<size_t>(0);
  };

  void Configure(zmq::socket_t& socket) const {
    socket.set(zmq::sockopt::router_mandatory, true);
    socket.set(zmq::sockopt::sndhwm, kMostUnsentMessages);
    socket.set(zmq::sockopt::rcvhwm, kMostUnreadMessages);
    socket.set(zmq::sockopt::handshake_ivl, 10'000);
    socket.set(zmq::sockopt::zap_domain, "raidx");
    // Frees the connections of hosts that have vanished, long after any assurance has run out.
    socket.set(zmq::sockopt::tcp_keepalive, 1);
    socket.set(zmq::sockopt::tcp_keepalive_idle, 60);
    socket.set(zmq::sockopt::tcp_keepalive_intvl, 10);
    if (!admission_.own) return;
    socket.set(zmq::sockopt::curve_server, true);
    socket.set(zmq::sockopt::curve_secretkey, admission_.own->secret_key);
  }

  Result<uint16_t> Bind(const Endpoint& address) {
    zmq::socket_t& socket = socket_->get();
    socket.set(zmq::sockopt::ipv6, address.host == "*" || address.host.contains(':'));
    const mode_t mask = umask(0177);
    const int error = zmq_bind(socket.handle(), address.Text().c_str()) == 0 ? 0 : errno;
    umask(mask);
    if (error != 0) return FailErrno(error, "cannot listen on " + Printable(address.Text()));
    if (!address.socket.empty()) socket_files_.push_back(address.socket);
    RAIDX_ASSIGN(const Endpoint bound, ParseEndpoint(socket.get(zmq::sockopt::last_endpoint)));
    return bound.port;
  }

  void OnZapRequest(Frames frames) {
    std::vector<std::string> request;
    for (const zmq::message_t& frame : frames) request.push_back(frame.to_string());
    const std::vector<std::string> reply = AnswerZap(request, admission_, refusals_, loop_.Now());
    for (const std::string& frame : reply) zap_->SendFrame(frame, &frame != &reply.back());
  }

  void OnMessage(Frames frames) {
    const Peer peer = frames.front().to_string();
    if (!connections_.contains(peer)) {
      // Whatever way in ZeroMQ may have, only the doorkeeper gives a user id.
      if (admission_.own && PropertyOf(frames.back(), "User-Id").empty()) return;
      connections_[peer].address = PropertyOf(frames.back(), "Peer-Address");
    }
    if (receiver_ != nullptr) receiver_->OnPacket(peer, PacketOf(frames.subspan(1)));
  }

  void OnEvent(uint16_t event, uint32_t value) {
    if (event != ZMQ_EVENT_DISCONNECTED) {
      refusals_.Add(loop_.Now(),
                    fmt::format("refused a connection: {}",
                                WhyHandshakeFailed(event, value, admission_.own.has_value())));
    } else if (pause_ != kFirstPause || !roll_call_.is_set()) {
      pause_ = kFirstPause;
      roll_call_.Set(loop_.Now() + pause_);
    }
  }

  // The monitor does not say who has left, but a message to that peer fails. It does so only a
  // little after the event, so this is repeated, ever more slowly.
  void CallRoll() {
    std::vector<Peer> gone;
    for (const auto& [peer, connection] : connections_) {
      const int error = socket_->SendFrame(peer, true);
      if (error == 0) socket_->SendFrame("", false);
      if (error == EHOSTUNREACH) gone.push_back(peer);
    }
    for (const Peer& peer : gone) {
      connections_.erase(peer);
      if (receiver_ != nullptr) receiver_->OnClosed(peer);
    }
    pause_ *= 2;
    if (pause_ < kLastPause && !connections_.empty()) roll_call_.Set(loop_.Now() + pause_);
  }

  static constexpr Duration kFirstPause = std::chrono::milliseconds(1);
  static constexpr Duration kLastPause = std::chrono::seconds(10);

  UringLoop& loop_;
  Admission admission_;
  RefusalLog refusals_;
  std::shared_ptr<ZmqContext> context_;
  std::shared_ptr<ZmqSocket> zap_;
  std::shared_ptr<ZmqSocket> socket_;
  std::vector<std::string> socket_files_;
  Receiver* receiver_ = nullptr;
  std::map<Peer, Connection> connections_;
  Timer roll_call_;
  Duration pause_ = kFirstPause;
};

}  // namespace

Result<std::unique_ptr<Router>> Router::Create(UringLoop& loop, Admission admission) {
  auto router = std::make_unique<ZmqRouter>(loop, std::move(admission));
  RAIDX_TRY(router->Open());
  return router;
}

}  // namespace raidx::remote
