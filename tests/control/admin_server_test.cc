#include "control/admin_server.h"

#include <gtest/gtest.h>
#include <poll.h>
#include <sys/un.h>

#include <thread>

#include "control/admin_client.h"
#include "control/pool_lock.h"
#include "control/scratch.h"
#include "support/matchers.h"

namespace raidx {
namespace {

using testing::HasSubstr;

constexpr size_t kAttachmentBytes = 5 * kMiB + 1;

std::vector<uint8_t> Attachment() {
  std::vector<uint8_t> bytes(kAttachmentBytes);
  for (size_t i = 0; i < bytes.size(); ++i) bytes[i] = static_cast<uint8_t>(i % 251);
  return bytes;
}

// "hang" waits for Release(); "large" has an attachment; "status" counts those that hang.
class FakeHandler final : public AdminHandler {
 public:
  explicit FakeHandler(Loop& loop) : changed_(loop) {}

  Task<Result<Reply>> Handle(Request request) override {
    Reply reply;
    if (request.command == "hang") {
      ++hanging_;
      while (!released_) co_await changed_.Wait();
    }
    if (request.command == "large") reply.attachment = Attachment();
    if (request.command == "status") reply.result = std::to_string(hanging_);
    co_return reply;
  }

  void Release() {
    released_ = true;
    changed_.Notify();
  }

 private:
  Signal changed_;
  int hanging_ = 0;
  bool released_ = false;
};

class AdminServerTest : public testing::Test {
 public:
  // Runs `clients` on a thread of its own, because they block.
  void Serve(const std::function<void()>& clients) const {
    const std::unique_ptr<UringLoop> loop = UringLoop::Create().value();
    FakeHandler handler(*loop);
    AdminServer server(*loop, handler, limits);
    server.Serve(loop->Run(Listener::OnUnixPath(*loop, places.AdminSocket("tank"))).value());
    std::array<int, 2> ends{};
    ASSERT_EQ(pipe(ends.data()), 0);
    const UniqueFd finished(ends[0]);
    const std::jthread thread([&] {
      const UniqueFd running(ends[1]);
      clients();
    });
    loop->Run(WaitForHangUp(*loop, finished.get()));
    handler.Release();
    loop->Run(server.Stop());
  }

  static Task<> WaitForHangUp(UringLoop& loop, int fd) { co_await loop.WaitFor(fd, POLLIN); }

  UniqueFd ConnectAndSend(std::string_view bytes) const {
    sockaddr_un address{.sun_family = AF_UNIX};
    std::ranges::copy(places.AdminSocket("tank"), address.sun_path);
    UniqueFd fd(socket(AF_UNIX, SOCK_STREAM, 0));
    EXPECT_EQ(connect(fd.get(), reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
    send(fd.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    return fd;
  }

  static std::string ReadToEnd(const UniqueFd& fd) {
    std::string text;
    char c = 0;
    while (read(fd.get(), &c, 1) == 1) text += c;
    return text;
  }

  Scratch scratch;
  Places places = scratch.places();
  PoolLock lock = PoolLock::Acquire(places, "tank").value();
  AdminClient client{places, "tank"};
  AdminLimits limits{.connections = 4, .requests_at_work = 2};
};

TEST_F(AdminServerTest, GarbageGetsAnErrorAndHarmsNobody) {
  Serve([&] {
    for (const std::string& garbage :
         {std::string("\xff\xfe{"), std::string("[]"), std::string(), std::string(60'000, '['),
          std::string(30'000, '[') + std::string(30'000, ']'), std::string(70'000, 'x'),
          std::string(R"({"version":1,"command":7})"),
          std::string(R"({"version":1,"command":"x","arguments":{"a":1}})")}) {
      EXPECT_THAT(DecodeReply(ReadToEnd(ConnectAndSend(garbage + '\n'))),
                  FailsWith(ErrorCode::kInvalid, "request"));
    }
    EXPECT_THAT(ReadToEnd(ConnectAndSend("{\"version\":2}\n")), HasSubstr("versions 1 and 2"));
    EXPECT_THAT(client.Call({.command = "status"}), IsOk());
  });
}

TEST_F(AdminServerTest, StatusAnswersWhileOthersHangOrSayNothing) {
  limits.client_timeout = std::chrono::hours(1);
  Serve([&] {
    const std::string hang = EncodeRequest({.command = "hang"});
    std::vector<UniqueFd> others;
    others.reserve(22);
    for (int i = 0; i < 2; ++i) others.push_back(ConnectAndSend(hang));
    while (client.Call({.command = "status"})->result != "2") std::this_thread::yield();
    for (int i = 0; i < 20; ++i) others.push_back(ConnectAndSend("{"));
    EXPECT_THAT(client.Call({.command = "hang"}), FailsWith(ErrorCode::kBusy, "2 requests"));
    EXPECT_THAT(client.Call({.command = "status"}), IsOk());
    EXPECT_EQ(ReadToEnd(others[2]), "");
  });
}

TEST_F(AdminServerTest, ASilentClientIsDropped) {
  limits.client_timeout = std::chrono::milliseconds(20);
  Serve([&] { EXPECT_EQ(ReadToEnd(ConnectAndSend("{")), ""); });
}

TEST_F(AdminServerTest, AClientGivesUpAfterItsTimeout) {
  Serve([&] {
    EXPECT_THAT(client.Call({.command = "hang"}, std::chrono::seconds(1)),
                FailsWith(ErrorCode::kUnavailable, "does not answer"));
  });
}

TEST_F(AdminServerTest, ALargeAttachmentArrivesWholeWhileAnotherIsLeftUnread) {
  Serve([&] {
    const UniqueFd idle = ConnectAndSend(EncodeRequest({.command = "large"}));
    const Result<Reply> reply = client.Call({.command = "large"});
    ASSERT_TRUE(reply);
    EXPECT_TRUE(reply->attachment == Attachment());
  });
}

TEST(ProtocolTest, DeepNestingIsRefusedButNotInStrings) {
  const std::string deep = std::string(100, '[') + std::string(100, ']');
  EXPECT_THAT(DecodeRequest(R"({"version":1,"command":"a\\","more":)" + deep + '}'),
              FailsWith(ErrorCode::kInvalid, "nests"));
  const Request request{.command = '"' + deep};
  EXPECT_TRUE(DecodeRequest(EncodeRequest(request)).value() == request);
}

TEST(ProtocolTest, AResultOfSeveralLinesTravelsOnOne) {
  const std::string line = EncodeReply(Reply{.result = "[\n  \"a\\nb\"\n]\n"});
  EXPECT_EQ(line.find('\n'), line.size() - 1);
  EXPECT_EQ(DecodeReply(line).value().result, R"(["a\nb"])");
}

TEST(ProtocolTest, RequestsAndErrorsSurviveTheWire) {
  Request request{.command = "set"};
  request.arguments.Put("settings", {"a=\"\n", "ü"});
  request.arguments.Put("flag", {});
  EXPECT_TRUE(DecodeRequest(EncodeRequest(request)).value() == request);
  EXPECT_THAT(DecodeReply(EncodeReply(Fail(ErrorCode::kNoSpace, "full \xff"))),
              FailsWith(ErrorCode::kNoSpace, "full \uFFFD"));
  EXPECT_THAT(DecodeReply("{\"version\":1}"), FailsWith(ErrorCode::kCorrupt, "no sense"));
}

}  // namespace
}  // namespace raidx
