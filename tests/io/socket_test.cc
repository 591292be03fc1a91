#include "io/socket.h"

#include <sys/resource.h>
#include <sys/stat.h>

#include <filesystem>

#include "base/log.h"
#include "io/listener.h"
#include "io/task_group.h"
#include "support/dial.h"
#include "support/matchers.h"
#include "support/pattern.h"
#include "support/scratch_folder.h"
#include "support/uring_fixture.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;

class SocketTest : public UringFixture {
 protected:
  Result<Listener> Listen(Duration patience = 0s) {
    return Await(Listener::OnUnixPath(loop(), path_, patience));
  }

  std::pair<Socket, Socket> Pair(Listener listener) {
    Socket client(loop(), Dial(listener.address()));
    return {std::move(client), Await(listener.Accept()).value()};
  }

  void ExpectTransfer(Listener listener, const Rope& data) {
    auto [client, server] = Pair(std::move(listener));
    TaskGroup group(loop());
    const Buffer received = Buffer::Allocate(data.size());
    group.Spawn(server.SendAll(data));
    group.Spawn(client.ReceiveAll(received.bytes()));
    Await(group.Join());
    EXPECT_THAT(group.status(), IsOk());
    EXPECT_TRUE(SameBytes(Rope(received), data));
  }

  ScratchFolder folder_;
  std::string path_ = folder_.Path("socket");
};

Task<> CloseAfter(Loop& loop, Duration delay, Listener& listener) {
  co_await loop.Sleep(delay);
  listener.Close();
}

TEST_F(SocketTest, FileIsForItsOwnerOnlyAndGoesWithTheListener) {
  const mode_t old_mask = umask(0);
  Listener listener = Listen().value();
  umask(old_mask);
  EXPECT_EQ(std::filesystem::status(path_).permissions(), std::filesystem::perms{0600});
  listener.Close();
  EXPECT_FALSE(std::filesystem::exists(path_));
}

TEST_F(SocketTest, StaleFileIsReplaced) {
  ASSERT_EQ(mknod(path_.c_str(), S_IFSOCK | 0600, 0), 0);
  ExpectTransfer(Listen().value(), Rope(Pattern(10)));
}

TEST_F(SocketTest, LiveSocketIsBusyUnlessItGoesInTime) {
  Listener first = Listen().value();
  EXPECT_THAT(Listen(30ms), FailsWith(ErrorCode::kBusy, "in use"));
  TaskGroup group(loop());
  group.Spawn(CloseAfter(loop(), 30ms, first));
  EXPECT_THAT(Listen(60s), IsOk());
  Await(group.Join());
}

TEST_F(SocketTest, OtherFileIsNeverRemoved) {
  folder_.MakeFile("socket", 1);
  EXPECT_THAT(Listen(), FailsWith(ErrorCode::kExists, "not a socket"));
  EXPECT_TRUE(std::filesystem::is_regular_file(path_));
}

TEST_F(SocketTest, LongPathIsRefusedNotCut) {
  path_ += std::string(120, 'x');
  EXPECT_THAT(Listen(), FailsWith(ErrorCode::kInvalid, "shorter path"));
}

TEST_F(SocketTest, CloseEndsAPendingAccept) {
  Listener listener = Listen().value();
  TaskGroup group(loop());
  group.Spawn(CloseAfter(loop(), 1ms, listener));
  EXPECT_FALSE(Await(listener.Accept()));
  Await(group.Join());
}

TEST_F(SocketTest, AcceptWaitsOutALackOfDescriptors) {
  Listener listener = Listen().value();
  const UniqueFd client = Dial(path_);
  rlimit old{};
  ASSERT_EQ(getrlimit(RLIMIT_NOFILE, &old), 0);
  int warnings = 0;
  LogSink sink = SetLogSink([&](Severity, std::string_view) {
    ++warnings;
    setrlimit(RLIMIT_NOFILE, &old);
  });
  const rlimit none{.rlim_cur = 0, .rlim_max = old.rlim_max};
  ASSERT_EQ(setrlimit(RLIMIT_NOFILE, &none), 0);
  const Duration before = loop().Now();
  EXPECT_TRUE(Await(listener.Accept()));
  SetLogSink(std::move(sink));
  EXPECT_EQ(warnings, 1);
  EXPECT_GE(loop().Now() - before, 10ms) << "it pauses before it tries again";
}

TEST_F(SocketTest, SendsMorePiecesAndBytesThanOneCallTakes) {
  Rope data;
  for (uint64_t i = 0; i < 3000; ++i) data.Append(Pattern(1 + i, i));
  ExpectTransfer(Listen().value(), data);
  ExpectTransfer(Await(Listener::OnTcp(loop(), "127.0.0.1:0")).value(), data);
}

TEST_F(SocketTest, ListensOnIpv6) {
  Result<Listener> listener = Await(Listener::OnTcp(loop(), "[::1]:0"));
  if (!listener) GTEST_SKIP() << listener.error().message();
  EXPECT_THAT(listener->address(), testing::StartsWith("[::1]:"));
  ExpectTransfer(std::move(*listener), Rope(Pattern(10)));
}

TEST_F(SocketTest, TakenPortIsBusy) {
  const Listener first = Await(Listener::OnTcp(loop(), "127.0.0.1:0")).value();
  EXPECT_THAT(Await(Listener::OnTcp(loop(), first.address(), 0s)),
              FailsWith(ErrorCode::kBusy, first.address()));
}

TEST(TcpAddress, NeedsAPortAndBracketsAroundIpv6) {
  for (const char* good : {"host:1", ":10809", "[::]:65535"})
    EXPECT_THAT(CheckTcpAddress(good), IsOk());
  for (const char* bad :
       {"", "10809", "host:", "host:65536", "host:-1", "::1:80", "nbd://host:1"}) {
    EXPECT_THAT(CheckTcpAddress(bad), FailsWith(ErrorCode::kInvalid, "HOST:PORT")) << bad;
  }
}

TEST_F(SocketTest, PeerThatHasGoneIsAnErrorNotASignal) {
  Socket server = Pair(Listen().value()).second;
  Await(server.WaitForHangUp());
  EXPECT_THAT(Await(server.SendAll(Rope(Pattern(10)))), FailsWith(ErrorCode::kUnavailable, "send"));
  EXPECT_THAT(server.TrySend(Rope(Pattern(10))), FailsWith(ErrorCode::kUnavailable, "send"));
  EXPECT_THAT(Await(server.ReceiveAll(Pattern(1).bytes())),
              FailsWith(ErrorCode::kUnavailable, "closed"));
}

TEST_F(SocketTest, ShutdownEndsEveryPendingCall) {
  auto [client, server] = Pair(Listen().value());
  TaskGroup group(loop());
  const Buffer space = Buffer::Allocate(1);
  Result<size_t> received = 1;
  group.Spawn(server.SendAll(Rope(Buffer::Zeroed(16 * kMiB))));
  group.Spawn(server.Receive(space.bytes()), &received);
  group.Spawn(server.WaitForHangUp());
  Await(loop().Sleep(0s));
  EXPECT_EQ(group.running(), 3U);
  server.Shutdown();
  Await(group.Join());
  EXPECT_EQ(received, 0U);
  EXPECT_FALSE(group.status());
}

TEST_F(SocketTest, StopReceivingIsUnseenByThePeer) {
  auto [client, server] = Pair(Listen().value());
  TaskGroup group(loop());
  const Buffer space = Buffer::Allocate(1);
  Result<size_t> received = 1;
  group.Spawn(server.Receive(space.bytes()), &received);
  server.StopReceiving();
  Await(group.Join());
  EXPECT_EQ(received, 0U);
  EXPECT_EQ(client.TrySend(Rope(space)), 1U);
  EXPECT_EQ(server.TrySend(Rope(space)), 1U);
}

}  // namespace
}  // namespace raidx
