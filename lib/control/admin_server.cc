#include "control/admin_server.h"

#include <algorithm>
#include <array>

namespace raidx {

// A connection that is cut when its peer keeps the server waiting.
class AdminServer::Client final : private Alarm {
 public:
  Client(Loop& loop, Socket socket, const AdminLimits& limits)
      : Alarm(loop), socket_(std::move(socket)), limits_(limits) {}

  Task<Result<std::string>> ReceiveLine() {
    Set(loop().Now() + limits_.client_timeout);
    std::string text;
    std::array<uint8_t, 4 * kKiB> piece{};
    while (!text.contains('\n') && text.size() <= limits_.request_bytes) {
      RAIDX_CO_ASSIGN(const size_t count, co_await socket_.Receive(piece));
      if (count == 0) break;
      text.append(piece.begin(), piece.begin() + count);
    }
    Cancel();
    if (dropped_) co_return Fail(ErrorCode::kUnavailable, "the client was dropped");
    text.resize(std::min(text.find('\n'), text.size()));
    if (text.size() <= limits_.request_bytes) co_return text;
    co_return Fail(ErrorCode::kInvalid, "a request has at most {}",
                   FormatSize(limits_.request_bytes));
  }

  Task<Status> Send(ByteView bytes) {
    while (!bytes.empty()) {
      const ByteView piece = bytes.first(std::min<size_t>(bytes.size(), kMiB));
      Rope rope(Buffer::CopyOf(piece));
      Set(loop().Now() + limits_.client_timeout);
      RAIDX_CO_TRY(co_await socket_.SendAll(std::move(rope)));
      bytes = bytes.subspan(piece.size());
    }
    co_return Ok();
  }

  void Drop() {
    dropped_ = true;
    socket_.Shutdown();
  }

 private:
  void Ring() override { Drop(); }

  Socket socket_;
  const AdminLimits& limits_;
  bool dropped_ = false;
};

AdminServer::AdminServer(UringLoop& loop, AdminHandler& handler, AdminLimits limits)
    : loop_(loop), handler_(handler), limits_(limits), tasks_(loop) {}

void AdminServer::Serve(Listener listener) {
  listener_.emplace(std::move(listener));
  tasks_.Spawn(AcceptClients());
}

Task<> AdminServer::Stop() {
  stopping_ = true;
  if (listener_) listener_->Close();
  for (Client* client : waited_for_) client->Drop();
  co_await tasks_.Join();
}

Task<> AdminServer::AcceptClients() {
  while (true) {
    std::optional<Socket> socket = co_await listener_->Accept();
    if (!socket || stopping_) co_return;
    MakeRoom();
    tasks_.Spawn(Converse(std::move(*socket)));
  }
}

void AdminServer::MakeRoom() {
  if (waited_for_.empty() || waited_for_.size() + at_work_ < limits_.connections) return;
  waited_for_.front()->Drop();
  waited_for_.pop_front();
}

Task<> AdminServer::Converse(Socket socket) {
  Client client(loop_, std::move(socket), limits_);
  const Result<Reply> reply = co_await Answer(client);
  const std::string line = EncodeReply(reply);
  const ByteView line_bytes(reinterpret_cast<const uint8_t*>(line.data()), line.size());
  waited_for_.push_back(&client);
  Status sent = co_await client.Send(line_bytes);
  if (sent && reply) sent = co_await client.Send(reply->attachment);
  waited_for_.remove(&client);
}

Task<Result<Reply>> AdminServer::Answer(Client& client) {
  waited_for_.push_back(&client);
  const Result<std::string> line = co_await client.ReceiveLine();
  waited_for_.remove(&client);
  if (!line) co_return Failure(line.error());
  RAIDX_CO_ASSIGN(Request request, DecodeRequest(*line));
  if (at_work_ >= limits_.requests_at_work && !IsPrompt(request.command)) {
    co_return Fail(ErrorCode::kBusy,
                   "raidxd is still at work on {} requests; 'raidxctl status' may show why",
                   at_work_);
  }
  ++at_work_;
  Result<Reply> reply = co_await handler_.Handle(std::move(request));
  --at_work_;
  co_return reply;
}

}  // namespace raidx
