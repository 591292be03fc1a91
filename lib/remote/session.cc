#include "remote/session.h"

#include "base/log.h"
#include "base/text.h"

namespace raidx::remote {
namespace {

// The clock stands still during a turn, even one in which the process is stopped. An assurance must
// count from a reading that is later than the message, and the first yield may end in the same
// turn.
Task<> AwaitFreshClock(Loop& loop) {
  co_await loop.Yield();
  co_await loop.Yield();
}

}  // namespace

Session::Session(Loop& loop, Transport& transport, Peer peer, uint64_t id,
                 std::shared_ptr<ServedDisk> disk, Credits credits)
    : loop_(loop),
      transport_(transport),
      peer_(std::move(peer)),
      id_(id),
      disk_(std::move(disk)),
      credits_(credits),
      last_heard_(loop.Now()),
      reply_timer_(loop, [this] { SendReplies(); }) {
  disk_->Add(*this);
}

Detached Session::Greet(std::shared_ptr<Session> self) {
  ServedDisk& disk = *self->disk_;
  const Status prepared = co_await disk.Prepare();
  if (!prepared) self->End(Error(ErrorCode::kUnavailable, prepared.error().message()));
  if (self->ended) co_return;
  self->welcomed = true;
  const DeviceInfo info = disk.device()->info();
  self->Send(Welcome{.size_bytes = info.size_bytes,
                     .read_only = info.read_only,
                     .rotational = info.rotational,
                     .in_use = disk.in_use(),
                     .fence = disk.fence(),
                     .credits = self->credits_});
}

Status Session::Receive(const Message& message) {
  if (ended) {
    SendDismissal();
    return Ok();
  }
  if (message.number < next_to_receive_) return Ok();
  if (!welcomed || message.number != next_to_receive_++) {
    return Fail(ErrorCode::kUnavailable, "sent a message that was lost");
  }
  last_heard_ = loop_.Now();
  if (const auto* requests = std::get_if<Requests>(&message.body)) {
    return Admit(*requests, message.payload);
  }
  if (const auto* ping = std::get_if<Ping>(&message.body)) {
    ping_ = ping->stamp;
    if (!answering_pings_) AnswerPings(shared_from_this());
    return Ok();
  }
  const auto* claim = std::get_if<Claim>(&message.body);
  if (claim == nullptr || claiming_) return Fail(ErrorCode::kInvalid, "sent a message out of turn");
  AnswerClaim(shared_from_this(), claim->fence);
  return Ok();
}

Detached Session::AnswerPings(std::shared_ptr<Session> self) {
  self->answering_pings_ = true;
  while (self->ping_) {
    const Pong pong{*self->ping_};
    self->ping_.reset();
    co_await AwaitFreshClock(self->loop_);
    if (self->claimed_ && !self->ended) self->disk_->Assure(*self);
    self->Send(pong);
  }
  self->answering_pings_ = false;
}

Detached Session::AnswerClaim(std::shared_ptr<Session> self, Fence claim) {
  ServedDisk& disk = *self->disk_;
  self->claiming_ = true;
  const Status granted = co_await disk.Claim(*self, claim);
  co_await AwaitFreshClock(self->loop_);
  self->claiming_ = false;
  if (self->ended) co_return;
  if (granted) {
    self->claimed_ = true;
    disk.Assure(*self);
    Log(Severity::kInfo, "disk {} is claimed by {}, in epoch {}", Quoted(disk.name()),
        self->transport_.Describe(self->peer_), claim.epoch);
  }
  self->Send(Verdict{.outcome = granted ? Outcome() : Outcome::Of(granted.error()),
                     .fence = disk.fence()});
}

Status Session::Admit(const Requests& requests, const Rope& payload) {
  uint64_t bytes = 0;
  for (const Request& request : requests.list) bytes += request.bytes();
  if (requests.list.size() > credits_.requests || bytes > credits_.bytes) {
    return Fail(ErrorCode::kInvalid, "asked for more than its credits allow");
  }
  credits_.requests -= static_cast<uint32_t>(requests.list.size());
  credits_.bytes -= bytes;
  size_t taken = 0;
  for (const Request& request : requests.list) {
    if (ended) break;
    const size_t length = request.op == Op::kWrite ? request.length : 0;
    Serve(shared_from_this(), request, payload.Slice(taken, length));
    taken += length;
  }
  return Ok();
}

Status Session::Vet(const Request& request) const {
  if (request.op > Op::kRefresh) {
    return Fail(ErrorCode::kUnsupported, "the server does not know op {}; upgrade raidx-chunkd",
                std::to_underlying(request.op));
  }
  if (request.op == Op::kFlush || request.op == Op::kRefresh) return Ok();
  if (request.op != Op::kRead && !claimed_) {
    return Fail(ErrorCode::kDenied, "disk {} must be claimed before it is written to",
                Quoted(disk_->name()));
  }
  const uint64_t size_bytes = disk_->device()->info().size_bytes;
  if (request.offset > size_bytes || request.length > size_bytes - request.offset) {
    return Fail(ErrorCode::kInvalid, "{} bytes at byte {} lie beyond the end of disk {}",
                request.length, request.offset, Quoted(disk_->name()));
  }
  if ((request.offset | request.length) % kBlockBytes != 0) {
    return Fail(ErrorCode::kInvalid, "{} bytes at byte {} are not whole blocks of {} bytes",
                request.length, request.offset, kBlockBytes);
  }
  return Ok();
}

Detached Session::Serve(std::shared_ptr<Session> self, Request request, Rope data) {
  const std::shared_ptr<FencedDevice> device = self->disk_->device();
  Reply reply{.request = self->next_request_++};
  Result<Rope> read;
  Status status = self->Vet(request);
  if (!status) {
    // It does not reach the device.
  } else if (request.op == Op::kRefresh) {
    status = co_await device->Refresh();
    reply.size_bytes = device->info().size_bytes;
  } else if (request.op == Op::kFlush) {
    if (self->claimed_) status = co_await device->Flush();
  } else if (request.op == Op::kRead && request.length > 0) {
    read = co_await device->Read(request.offset, request.length);
    if (!read) status = Failure(read.error());
  } else if (request.length > 0) {
    status = co_await self->Change(*device, request, std::move(data));
  }
  if (!status) {
    self->disk_->NoteFailure(*device, status.error());
    reply.outcome = Outcome::Of(status.error());
  }
  ++self->credits_.requests;
  self->credits_.bytes += request.bytes();
  self->Answer(std::move(reply), std::move(read).value_or(Rope()));
}

Task<Status> Session::Change(FencedDevice& device, Request request, Rope data) {
  ++changes;
  Status status;
  if (request.op == Op::kWrite) {
    status = co_await device.Write(request.offset, std::move(data));
  } else if (request.op == Op::kDiscard) {
    status = co_await device.Discard(request.offset, request.length);
  } else {
    status = co_await device.Zero(request.offset, request.length, ZeroMode::kProvision);
  }
  if (--changes == 0) disk_->Reconsider();
  co_return status;
}

void Session::Answer(Reply reply, const Rope& data) {
  if (replies_.list.size() == kMostInBatch ||
      replies_payload_.size() + data.size() > kMostPayloadBytes) {
    SendReplies();
  }
  if (ended) return;
  replies_.list.push_back(std::move(reply));
  replies_payload_.Append(data);
  reply_timer_.SetSoon();
}

void Session::SendReplies() {
  if (!replies_.list.empty()) {
    Send(std::exchange(replies_, {}), std::exchange(replies_payload_, {}));
  }
}

void Session::Send(Body body, Rope payload) {
  if (ended) return;
  Packet packet = Pack({.session = id_,
                        .number = next_to_send_++,
                        .body = std::move(body),
                        .payload = std::move(payload)});
  if (!transport_.Send(peer_, std::move(packet))) {
    End(Error(ErrorCode::kUnavailable, "the client did not take its answers"));
  }
}

void Session::SendDismissal() {
  transport_.Send(peer_, Pack({.session = id_, .body = Dismissal{reason_}}));
}

void Session::End(const Error& reason) {
  if (std::exchange(ended, true)) return;
  reason_ = Outcome::Of(reason);
  SendDismissal();
  disk_->Reconsider();
}

void Session::Release() {
  ended = true;
  assured_until = Duration(0);
  disk_->Reconsider();
}

}  // namespace raidx::remote
