// Order, bounds and stopping.

#include <gmock/gmock.h>

#include "nbd/raw_client.h"
#include "nbd/server_fixture.h"
#include "support/dial.h"

namespace raidx::nbd {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;

class ServerTest : public ServerFixture {
 protected:
  RawClient Client(std::string_view name = "disk") {
    return std::move(RawClient(*this, path_).Enter(name));
  }

  // Returns once the server has done what it will with all that was sent before.
  void Settle() {
    EXPECT_EQ(RawClient(*this, path_).Greet().Ask(Option::kList), OptionReply::kAck);
  }

  static RawClient::SimpleReply Success(uint64_t cookie) { return {.cookie = cookie}; }
};

Task<> CountCallsPerTurn(Loop& loop, const MemoryDevice& disk, size_t total, size_t* most) {
  while (disk.calls.size() < total) {
    const size_t before = disk.calls.size();
    co_await loop.Yield();
    *most = std::max(*most, disk.calls.size() - before);
  }
}

TEST_F(ServerTest, QuickRequestOvertakesASlowOne) {
  RawClient client = Client();
  disk_->Hold(0);
  const uint64_t slow = client.PostWrite(0, {1});
  EXPECT_EQ(client.Try(Command::kRead, 512, 512), Errno::kNone);
  disk_->Release();
  EXPECT_EQ(client.NextReply(), Success(slow));
}

TEST_F(ServerTest, RequestsMayArriveAByteAtATime) {
  RawClient client = Client();
  for (const uint8_t byte : Pack(kRequestMagic, uint16_t{0}, Command::kWrite, uint64_t{9},
                                 uint64_t{0}, uint32_t{2}, uint16_t{0x0102})) {
    client.Send(Pack(byte));
    Await(loop().Sleep(0s));
  }
  EXPECT_EQ(client.NextReply(), Success(9));
  EXPECT_EQ(disk_->bytes[1], 2);
}

TEST_F(ServerTest, RequestsBeforeADisconnectAreAnswered) {
  RawClient client = Client();
  disk_->Hold(0);
  const uint64_t cookie = client.PostWrite(0, {1});
  client.Post(Command::kDisconnect, 0, 0);
  Settle();
  disk_->Release();
  EXPECT_EQ(client.NextReply(), Success(cookie));
  EXPECT_TRUE(client.IsDropped());
}

TEST_F(ServerTest, ClosedConnectionsWritesLandBeforeLaterOnes) {
  Restart({.requests_per_connection = 1});
  devices_["other"] = std::make_shared<MemoryDevice>(loop(), kMiB);
  RawClient old = Client();
  RawClient sibling = Client();
  disk_->Hold(0);
  old.PostWrite(0, {1, 1});
  old.PostWrite(1, {1, 1});  // The server has not started this one when the client goes.
  old.Close();

  RawClient fresh = Client();
  const uint64_t first = fresh.PostWrite(1, {2});
  const uint64_t second = sibling.PostWrite(2, {3});
  EXPECT_EQ(Client("other").Try(Command::kWrite, 0, 1), Errno::kNone);
  EXPECT_THAT(disk_->calls, ElementsAre("write 0+2"));
  disk_->Release();
  EXPECT_EQ(fresh.NextReply(), Success(first));
  EXPECT_EQ(sibling.NextReply(), Success(second));
  EXPECT_THAT(ByteView(disk_->bytes).first(3), ElementsAre(1, 2, 3));
}

TEST_F(ServerTest, ClosedConnectionsReadHoldsNobodyUp) {
  RawClient old = Client();
  disk_->Hold(0);
  old.Post(Command::kRead, 0, 1);
  ASSERT_TRUE(AwaitCalls(1));
  old.Close();
  EXPECT_EQ(Client().Try(Command::kWrite, 1, 1), Errno::kNone);
}

TEST_F(ServerTest, HalfClosedClientThatReadsNothingCannotBlockWriters) {
  Restart({.requests_per_connection = 1, .stall_timeout = 50ms});
  RawClient stuck = Client();
  for (int i = 0; i < 3; ++i) stuck.Post(Command::kRead, 0, 8 * kMiB);
  stuck.StopSending();
  EXPECT_EQ(Client().Try(Command::kWrite, 0, 1), Errno::kNone);
}

TEST_F(ServerTest, RequestsOfAConnectionAreBounded) {
  Restart({.requests_per_connection = 4});
  RawClient client = Client();
  disk_->Hold(0);
  for (int i = 0; i < 20; ++i) client.Post(Command::kTrim, 0, 1);
  Settle();
  EXPECT_EQ(disk_->calls.size(), 4U);
  disk_->Release();
  for (int i = 0; i < 20; ++i) EXPECT_EQ(client.NextReply().error, Errno::kNone);
}

TEST_F(ServerTest, UnreadRepliesHoldBackTheirClientWhichIsKept) {
  Restart({.bytes_per_connection = 16 * kMiB, .stall_timeout = 1ms});
  RawClient client = Client();
  for (int i = 0; i < 6; ++i) client.Post(Command::kRead, 0, 8 * kMiB);
  Settle();
  EXPECT_EQ(disk_->calls.size(), 2U);
  for (uint64_t cookie = 1; cookie <= 6; ++cookie) {
    ASSERT_EQ(client.NextReply(), Success(cookie));
    ASSERT_EQ(client.Receive(8 * kMiB).size(), 8 * kMiB);
  }
}

TEST_F(ServerTest, SmallRequestsGoOnWhileSharedMemoryIsTaken) {
  Restart({.shared_bytes = 8 * kMiB, .stall_timeout = 1h});
  RawClient hog = Client();
  RawClient large = Client();
  hog.Post(Command::kRead, 0, 8 * kMiB);
  ASSERT_TRUE(AwaitCalls(1));
  const uint64_t waiting = large.Post(Command::kRead, 0, kMiB);
  EXPECT_EQ(Client().Try(Command::kWrite, 0, 4096), Errno::kNone);
  EXPECT_THAT(disk_->calls, ElementsAre("read 0+8388608", "write 0+4096"));
  hog.Close();
  EXPECT_EQ(large.NextReply(), Success(waiting));
}

TEST_F(ServerTest, StalledClientsGiveWayToOneThatNeedsTheirMemory) {
  Restart({.shared_bytes = 16 * kMiB, .stall_timeout = 50ms});
  RawClient deaf = Client();
  RawClient mute = Client();
  RawClient idle = Client();
  deaf.Post(Command::kRead, 0, 8 * kMiB);
  mute.Post(Command::kWrite, 0, 8 * kMiB);
  mute.Send(Bytes(100));
  EXPECT_EQ(Client().Try(Command::kRead, 0, 16 * kMiB), Errno::kNone);
  EXPECT_TRUE(deaf.IsDropped());
  EXPECT_TRUE(mute.IsDropped());
  EXPECT_EQ(idle.Try(Command::kFlush, 0, 0), Errno::kNone);
}

TEST_F(ServerTest, BusyConnectionLetsTheLoopTurn) {
  constexpr size_t kRequests = 3000;
  RawClient client = Client();
  Bytes burst;
  for (uint64_t i = 0; i < kRequests; ++i) {
    std::ranges::copy(Pack(kRequestMagic, uint16_t{0}, Command::kTrim, i, i, uint32_t{1}),
                      std::back_inserter(burst));
  }
  client.Send(burst);
  size_t most = 0;
  Await(CountCallsPerTurn(loop(), *disk_, kRequests, &most));
  EXPECT_GT(most, 1U) << "requests are read in batches";
  EXPECT_LE(most, 300U);
}

TEST_F(ServerTest, UnfinishedHandshakeTimesOut) {
  Restart({.handshake_timeout = 20ms});
  EXPECT_TRUE(RawClient(*this, path_).IsDropped());
}

TEST_F(ServerTest, ConnectionsAreBoundedAndSilentOnesGiveWay) {
  Restart({.connections = 2, .handshake_timeout = 1h});
  RawClient first = Client();
  RawClient silent(*this, path_);
  RawClient second = Client();
  EXPECT_TRUE(silent.IsDropped());
  EXPECT_EQ(RawClient(*this, path_).Receive(1), Bytes());
  EXPECT_EQ(first.Try(Command::kFlush, 0, 0), Errno::kNone);
  second.Close();
  ASSERT_TRUE(TurnUntil([&] { return server_->connections() == 1; }));
  EXPECT_EQ(Client().Try(Command::kFlush, 0, 0), Errno::kNone);
}

TEST_F(ServerTest, StopAnswersStartedRequestsAndStartsNoMore) {
  RawClient remote(*this, ServeTcp());
  RawClient local = Client();
  const RawClient in_handshake(*this, path_);
  remote.Enter();
  disk_->Hold(0);
  const uint64_t read = remote.Post(Command::kRead, 0, 8 * kMiB);
  const uint64_t write = local.PostWrite(0, {1});
  ASSERT_TRUE(AwaitCalls(2));

  TaskGroup stopping(loop());
  stopping.Spawn(server_->Stop());
  EXPECT_FALSE(Dial(path_).valid());
  Await(loop().Sleep(0s));
  remote.PostWrite(1, {2});
  disk_->Release();
  EXPECT_EQ(local.NextReply(), Success(write));
  EXPECT_EQ(remote.NextReply(), Success(read));
  EXPECT_EQ(remote.Receive(8 * kMiB).size(), 8 * kMiB);
  Await(stopping.Join());
  EXPECT_EQ(disk_->calls.size(), 2U);
  EXPECT_FALSE(disk_in_use());
}

TEST_F(ServerTest, StopDoesNotWaitForEverOnStalledClients) {
  Restart({.stall_timeout = 20ms});
  RawClient deaf = Client();
  RawClient mute = Client();
  deaf.Post(Command::kRead, 0, 16 * kMiB);
  mute.Post(Command::kWrite, 0, kMiB);
  Settle();
  Await(server_->Stop());
  EXPECT_EQ(server_->connections(), 0U);
  EXPECT_FALSE(disk_in_use());
}

}  // namespace
}  // namespace raidx::nbd
