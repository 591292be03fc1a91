#include "nbd/connection.h"

#include <algorithm>

#include "nbd/commands.h"
#include "nbd/handshake.h"

namespace raidx::nbd {
namespace {

// Requests often end without suspending. After this much work the rest of the loop gets a turn.
constexpr uint64_t kBytesPerTurn = 2 * kMiB;
constexpr uint64_t kLeastWorkBytes = 16 * kKiB;

}  // namespace

Connection::Connection(Commons& commons, Socket socket)
    : Alarm(commons.loop),
      commons_(commons),
      socket_(std::move(socket)),
      channel_(socket_),
      progress_(commons.loop),
      budget_(commons.limits, commons.memory, progress_),
      inbox_(commons.loop, channel_),
      outbox_(commons.loop, channel_, budget_),
      requests_(commons.loop) {}

Task<> Connection::Run() {
  Set(loop().Now() + commons_.limits.handshake_timeout);
  Result<Session> session = co_await Negotiate(channel_, inbox_, commons_.exports, commons_.tls);
  Cancel();
  if (!session) {
    commons_.complaints.Note(session.error());
    channel_.SayGoodbye();
    co_return;
  }
  session_ = std::move(*session);
  phase_ = Phase::kOpen;
  co_await Transmit();
}

void Connection::Stop() {
  reading_ = false;
  if (phase_ == Phase::kHandshake) {
    socket_.Shutdown();
  } else {
    socket_.StopReceiving();
  }
  progress_.Notify();
  commons_.changed.Notify();
}

void Connection::Abort() {
  Stop();
  MarkClosed();
  socket_.Shutdown();
}

bool Connection::obstructs() const {
  return stalled() &&
         (phase_ == Phase::kClosed || (budget_.borrowing() && commons_.memory.contended()));
}

bool Connection::stalled() const {
  const Duration now = loop().Now();
  const Duration since =
      std::min(inbox_.waiting_since().value_or(now), outbox_.waiting_since().value_or(now));
  return now - since >= commons_.limits.stall_timeout;
}

Task<> Connection::Transmit() {
  TaskGroup helpers(loop());
  helpers.Spawn(outbox_.Run());
  helpers.Spawn(WatchForHangUp());
  const Status end = co_await ReadRequests();
  if (!end) commons_.complaints.Note(end.error());

  MarkClosed();
  while (running_changes_ > 0) co_await progress_.Wait();
  phase_ = Phase::kDrained;
  commons_.order.Drained(session_);
  co_await requests_.Join();
  session_.device.reset();

  co_await DeliverLastReplies();
  channel_.SayGoodbye();
  socket_.Shutdown();
  outbox_.Close();
  co_await helpers.Join();
}

Task<> Connection::WatchForHangUp() {
  co_await socket_.WaitForHangUp();
  MarkClosed();
}

void Connection::MarkClosed() {
  if (phase_ != Phase::kOpen) return;
  phase_ = Phase::kClosed;
  commons_.order.Closed(session_);
}

Task<> Connection::DeliverLastReplies() {
  constexpr Duration kTransitPause = std::chrono::milliseconds(5);
  const Duration deadline = loop().Now() + commons_.limits.stall_timeout;
  while (!outbox_.empty() && loop().Now() < deadline) co_await progress_.WaitUntil(deadline);
  // Closing with requests unread resets a TCP connection, and that discards the last replies.
  while (socket_.has_bytes_in_transit() && loop().Now() < deadline) {
    co_await loop().Sleep(kTransitPause);
  }
}

Task<Status> Connection::ReadRequests() {
  uint64_t work_bytes = 0;
  while (reading_) {
    if (inbox_.buffered() < kRequestBytes) {
      outbox_.Flush();
      RAIDX_CO_TRY(co_await inbox_.Fill(kRequestBytes));
      work_bytes = 0;
    } else if (work_bytes >= kBytesPerTurn) {
      co_await loop().Yield();
      work_bytes = 0;
    }
    const Request request = UnpackRequest(inbox_.Take(kRequestBytes));
    if (request.magic != kRequestMagic)
      co_return Fail(ErrorCode::kInvalid, "a request has the wrong magic");
    if (request.command == Command::kDisconnect) break;
    if (request.command == Command::kWrite && request.length > kMaxPayloadBytes) {
      co_return Fail(ErrorCode::kInvalid, "a write has {} bytes", request.length);
    }
    lockstep_.NoteRequest(loop().Now());
    RAIDX_CO_TRY(co_await Start(request));
    work_bytes += std::max<uint64_t>(request.length, kLeastWorkBytes);
  }
  co_return Ok();
}

Task<Status> Connection::Start(Request request) {
  // Of a client that has gone, only what changes the device matters.
  if (outbox_.broken() && !request.is_change() && request.command != Command::kFlush)
    co_return Ok();
  const std::optional<Reply> refusal = Refusal(session_, request);
  const std::optional<Charge> charge = co_await Admit(request, refusal.has_value());
  if (!charge) co_return Ok();
  Buffer payload;
  Status received;
  if (request.command == Command::kWrite && refusal) {
    received = co_await inbox_.Skip(request.length);
  } else if (request.command == Command::kWrite) {
    payload = Buffer::AllocateFor(request.offset, request.length);
    received = co_await inbox_.Read(payload.bytes());
  }
  if (!received) {
    budget_.Release(*charge);
  } else if (refusal) {
    outbox_.Push(refusal->header(), refusal->payload(), *charge);
  } else {
    requests_.Spawn(Serve(request, std::move(payload), *charge));
  }
  co_return received;
}

// Gives nothing if reading stops first. A change waits for its turn before it holds any memory,
// which the connections ahead of it may need.
Task<std::optional<Charge>> Connection::Admit(Request request, bool refused) {
  while (reading_ && request.is_change() && !commons_.order.MayChange(session_)) {
    co_await commons_.WaitForOthers();
  }
  while (reading_) {
    const std::optional<Charge> charge = budget_.TryCharge(CostOf(session_, request, refused));
    if (charge) co_return charge;
    if (budget_.queued()) {
      co_await commons_.WaitForOthers();
    } else {
      co_await progress_.Wait();
    }
  }
  budget_.LeaveQueue();
  co_return std::nullopt;
}

Task<> Connection::Serve(Request request, Buffer payload, Charge charge) {
  // The device may have shrunk while the request waited.
  std::optional<Reply> reply = Refusal(session_, request);
  if (!reply) {
    if (request.is_change()) ++running_changes_;
    reply = co_await Execute(loop(), session_, request, std::move(payload));
    if (request.is_change() && --running_changes_ == 0) progress_.Notify();
  }
  outbox_.Push(reply->header(), reply->payload(), charge);
  if (requests_.running() == 1 && lockstep_.NoteLastReply(loop().Now()))
    socket_.ExpectWithin(Lockstep::kLongestGap);
}

}  // namespace raidx::nbd
