#pragma once

#include <coroutine>
#include <vector>

#include "io/doorbell.h"
#include "member/member.h"

namespace raidx {

// Lives with whoever waits for it. The device's side of the work runs in Perform(), which can
// outlive it: started I/O cannot be cancelled, but its caller can be let go.
struct Member::Request {
  enum class Kind : uint8_t { kRead, kWrite, kFlush, kDiscard, kRefresh, kClaim };

  Request(Member& owner, Kind what, IoClass in_class, ByteRange range = {})
      : member(owner),
        kind(what),
        io_class(in_class),
        session(owner.session()),
        since(owner.loop_.Now()),
        ticket{what == Kind::kRead ? Access::kRead : Access::kWrite, range, since,
               in_class == IoClass::kClient} {}

  bool await_ready() {
    member.Submit(*this);
    return done;
  }
  void await_suspend(std::coroutine_handle<> self) { caller = self; }
  void await_resume() const {}

  bool moves_data() const { return kind == Kind::kRead || kind == Kind::kWrite; }
  bool is_client_read() const { return kind == Kind::kRead && ticket.client; }
  // Null if nobody is waiting.
  std::coroutine_handle<> TakeWaiter() const { return bell != nullptr ? bell->Answer() : caller; }

  Member& member;
  Kind kind;
  IoClass io_class;
  uint64_t session;
  Duration since;  // When it came, and then when it started.
  Gauge::Ticket ticket;
  Duration expected{};  // Of a client's read.
  Fence fence;
  Rope data;
  Backlog::Pieces newer;  // For a read: what lies over the device's bytes.
  Status result;
  bool done = false;
  bool orphan = false;  // The member keeps it, for a caller that has gone.
  std::coroutine_handle<> caller;
  Doorbell* bell = nullptr;
  Request** link = nullptr;  // Perform()'s pointer to this request.
};

// A client's read that its caller need not wait for. If it is destroyed before its end, it leaves
// the queue; or if it has started, the member keeps its buffer and still learns how long it took.
class Errand {
 public:
  // If its bytes are at hand, it is done already.
  Errand(Member& member, ByteRange range, Doorbell* bell, Buffer at_hand = {})
      : request_(member, Member::Request::Kind::kRead, IoClass::kClient, range) {
    request_.done = !at_hand.empty();
    request_.data = Rope(std::move(at_hand));
    if (!done()) member.Submit(request_);
    request_.bell = bell;
  }
  Errand(const Errand&) = delete;
  Errand& operator=(const Errand&) = delete;
  ~Errand() {
    if (!done()) request_.member.Withdraw(request_);
  }

  Member& member() const { return request_.member; }
  // From when on it is late.
  Duration due() const {
    return request_.ticket.queued + member().punctuality().Patience(request_.expected);
  }
  bool done() const { return request_.done; }
  bool failed() const { return !request_.result; }
  const Rope& data() const { return request_.data; }

 private:
  Member::Request request_;
};

}  // namespace raidx
