#include <zmq.hpp>

#include "base/log.h"
#include "device/open.h"
#include "remote/remote_device.h"
#include "remote/router.h"
#include "remote/server.h"
#include "support/matchers.h"
#include "support/pattern.h"
#include "support/scratch_folder.h"
#include "support/uring_fixture.h"

namespace raidx::remote {
namespace {

using testing::HasSubstr;

// A real server with one file, "d", on the same loop as its clients.
class OverZeroMq : public UringFixture {
 public:
  OverZeroMq()
      : old_sink_(SetLogSink([this](Severity, std::string_view line) { log.append(line); })) {}
  ~OverZeroMq() override { SetLogSink(old_sink_); }

  void Serve(std::string_view endpoint = "tcp://127.0.0.1:0", bool secure = true) {
    Kill();
    Admission admission{.allowed = {client_keys.public_key}};
    if (secure) admission.own = server_keys;
    router = Router::Create(loop(), admission).value();
    server.emplace(loop(), random, *router);
    server->AddDisk("d", [this] { return OpenDevice(loop(), path, {.exclusive = false}); });
    address = {.server = Await(router->Listen(ParseEndpoint(endpoint).value())).value(),
               .disk = "d",
               .key = secure ? server_keys.public_key : ""};
  }
  void Kill() {
    server.reset();
    router.reset();
  }
  Result<std::shared_ptr<Device>> Open() {
    return Await(OpenRemoteDevice(loop(), address, client_keys, std::chrono::minutes(5)));
  }
  bool Logs(std::string_view part) {
    return TurnUntil([&] { return log.contains(part); });
  }

  // A client that is only a socket. It takes one message at a time off the wire.
  zmq::socket_t Dial() {
    zmq::socket_t socket(context, zmq::socket_type::dealer);
    socket.set(zmq::sockopt::linger, 0);
    socket.set(zmq::sockopt::rcvhwm, 1);
    socket.connect(address.server.Text());
    return socket;
  }
  static void Say(zmq::socket_t& socket, Message message) {
    socket.send(zmq::buffer(Pack(std::move(message)).header));
  }
  Message Hear(zmq::socket_t& socket) {
    zmq::message_t frame;
    EXPECT_TRUE(TurnUntil([&] {
      return !frame.empty() || (socket.recv(frame, zmq::recv_flags::dontwait) && !frame.empty());
    }));
    return Unpack({.header = {frame.data<uint8_t>(), frame.data<uint8_t>() + frame.size()}})
        .value();
  }

  ScratchFolder folder;
  std::string path = folder.MakeFile("disk", 32 * kMiB);
  KeyPair server_keys = KeyPair::Generate().value();
  KeyPair client_keys = KeyPair::Generate().value();
  Random random{1};
  std::string log;
  std::unique_ptr<Router> router;
  std::optional<ChunkServer> server;
  ChunkUri address;
  zmq::context_t context;

 private:
  LogSink old_sink_;
};

TEST_F(OverZeroMq, DataTravelsOverEveryKindOfEndpoint) {
  const std::vector<std::string> endpoints = {"tcp://127.0.0.1:0", "tcp://localhost:0",
                                              "ipc://" + folder.Path("socket")};
  uint64_t round = 0;
  for (const std::string& endpoint : endpoints) {
    Serve(endpoint, ++round != 2);
    const auto device = Open().value();
    EXPECT_EQ(device->shared()->host(), address.server.host);
    ASSERT_THAT(Await(device->shared()->Claim({round, 1})), IsOk());
    Rope data(Pattern(20 * kMiB + 100, round));
    data.AppendZeros(kMiB / 2 - 100);
    for (uint64_t i = 0; i < 200; ++i) data.Append(Pattern(kBlockBytes, i));
    ASSERT_THAT(Await(device->Write(kMiB, data)), IsOk());
    EXPECT_TRUE(SameBytes(Await(device->Read(kMiB, data.size())).value(), data));
  }
}

TEST_F(OverZeroMq, DiscardAndZeroReachTheFile) {
  Serve();
  const auto device = Open().value();
  ASSERT_THAT(Await(device->shared()->Claim({1, 1})), IsOk());
  for (const ZeroMode mode : {ZeroMode::kTrim, ZeroMode::kProvision}) {
    const Rope data(Pattern(2 * kMiB));
    ASSERT_THAT(Await(device->Write(0, data)), IsOk());
    const Status zeroed = Await(device->Zero(0, kMiB, mode));
    if (!zeroed && zeroed.error().code() == ErrorCode::kUnsupported) GTEST_SKIP();
    Rope expected(Buffer::Zeroed(kFenceOffset));
    expected.Append(EncodeFence({1, 1}));
    expected.Append(EncodeFence({1, 1}));
    expected.AppendZeros(kMiB - expected.size());
    expected.Append(data.Slice(kMiB, kMiB));
    EXPECT_TRUE(SameBytes(Await(device->Read(0, 2 * kMiB)).value(), expected));
  }
}

TEST_F(OverZeroMq, ServerThatDiesEndsTheSessionAndIsThenUnavailable) {
  for (const std::string& endpoint : {std::string("tcp://127.0.0.1:0"), "ipc://" + path + ".s"}) {
    Serve(endpoint);
    const auto device = Open().value();
    device->shared()->set_timeout(std::chrono::hours(1));
    bool ended = false;
    device->shared()->set_on_end([&](const Error&) { ended = true; });
    Kill();
    EXPECT_TRUE(TurnUntil([&] { return ended; }));
    EXPECT_THAT(Await(device->Flush()), FailsWith(ErrorCode::kUnavailable, "closed"));
  }
  EXPECT_THAT(Open(), FailsWith(ErrorCode::kUnavailable, "start raidx-chunkd"));
}

TEST_F(OverZeroMq, WrongClientKeyIsToldWhatToAllow) {
  Serve();
  client_keys = KeyPair::Generate().value();
  const std::string remedy = "--allow '" + client_keys.public_key + "'";
  EXPECT_THAT(Open(), FailsWith(ErrorCode::kDenied, remedy));
  EXPECT_THAT(log, HasSubstr(remedy));
}

TEST_F(OverZeroMq, WrongServerKeyIsRefused) {
  Serve();
  address.key = client_keys.public_key;
  EXPECT_THAT(Open(), FailsWith(ErrorCode::kDenied, "not its public key"));
  EXPECT_TRUE(Logs("not this server's public key"));
}

TEST_F(OverZeroMq, BothEndsMustAgreeToBeInsecure) {
  Serve();
  address.key.clear();
  EXPECT_THAT(Open(), FailsWith(ErrorCode::kDenied, "needs keys"));
  EXPECT_TRUE(Logs("refused a connection"));
  Serve("tcp://127.0.0.1:0", false);
  address.key = server_keys.public_key;
  EXPECT_THAT(Open(), FailsWith(ErrorCode::kDenied, "runs with --insecure"));
}

TEST_F(OverZeroMq, ServerLearnsWhichConnectionHasClosed) {
  struct Listener final : Transport::Receiver {
    void OnPacket(const Peer& peer, Packet /*packet*/) override { spoke.push_back(peer); }
    void OnClosed(const Peer& peer) override { left.push_back(peer); }
    std::vector<Peer> spoke;
    std::vector<Peer> left;
  } listener;
  Serve("tcp://127.0.0.1:0", false);
  router->set_receiver(&listener);
  std::array sockets = {Dial(), Dial()};
  for (size_t i = 0; i < sockets.size(); ++i) {
    Say(sockets[i], {});
    ASSERT_TRUE(TurnUntil([&] { return listener.spoke.size() > i; }));
  }
  sockets[1].close();
  ASSERT_TRUE(TurnUntil([&] { return !listener.left.empty(); }));
  EXPECT_THAT(listener.left, testing::ElementsAre(listener.spoke[1]));
}

TEST_F(OverZeroMq, ClientThatNeverReadsLosesItsSessionAndStallsNobody) {
  Serve("ipc://" + folder.Path("socket"), false);
  const auto device = Open().value();
  zmq::socket_t stuck = Dial();
  Say(stuck, {.body = Hello{"d"}});
  const uint64_t session = Hear(stuck).session;
  for (uint64_t number = 1; number <= 64; ++number) {
    Say(stuck, {.session = session, .number = number, .body = Requests{{{.length = kMiB}}}});
    ASSERT_THAT(Await(device->Read(0, kMiB)), IsOk());
  }
  size_t answers = 0;
  for (; std::holds_alternative<Replies>(Hear(stuck).body); ++answers) {
    zmq::message_t payload;
    ASSERT_TRUE(stuck.recv(payload));
  }
  EXPECT_LT(answers, 32);
}

TEST_F(OverZeroMq, ListeningTakesNeitherAFileNorAnotherServersAddress) {
  Serve();
  EXPECT_FALSE(Await(router->Listen({.socket = path})));
  EXPECT_THAT(Await(router->Listen(address.server)), FailsWith(ErrorCode::kBusy, "cannot listen"));
  EXPECT_THAT(Open(), IsOk());
}

}  // namespace
}  // namespace raidx::remote
