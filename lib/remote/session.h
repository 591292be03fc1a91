#pragma once

#include <memory>
#include <optional>

#include "remote/message.h"
#include "remote/served_disk.h"
#include "remote/timer.h"
#include "remote/transport.h"

namespace raidx::remote {

// The server's side of a session. Its coroutines share its ownership, so it stays its disk's tenant
// until its last request has ended. One that has ended repeats the reason to whatever comes.
class Session final : public Tenant, public std::enable_shared_from_this<Session> {
 public:
  Session(Loop& loop, Transport& transport, Peer peer, uint64_t id,
          std::shared_ptr<ServedDisk> disk, Credits credits);
  ~Session() override { disk_->Remove(*this); }

  // Answers the hello.
  void Start() { Greet(shared_from_this()); }

  // Fails, with words to follow the client's name, if that broke the protocol.
  Status Receive(const Message& message);

  void End(const Error& reason) override;
  // Ends it without a word, because the client is known to count on it no longer.
  void Release();

  uint64_t id() const { return id_; }
  const ServedDisk& disk() const { return *disk_; }
  Duration last_heard() const { return last_heard_; }

 private:
  static Detached Greet(std::shared_ptr<Session> self);
  static Detached AnswerPings(std::shared_ptr<Session> self);
  static Detached AnswerClaim(std::shared_ptr<Session> self, Fence claim);
  static Detached Serve(std::shared_ptr<Session> self, Request request, Rope data);

  Status Admit(const Requests& requests, const Rope& payload);
  Status Vet(const Request& request) const;
  Task<Status> Change(FencedDevice& device, Request request, Rope data);
  void Answer(Reply reply, const Rope& data);
  void SendReplies();
  void Send(Body body, Rope payload = {});
  void SendDismissal();

  Loop& loop_;
  Transport& transport_;  // It may be gone once the server has let go of the session.
  Peer peer_;
  uint64_t id_;
  std::shared_ptr<ServedDisk> disk_;
  Credits credits_;  // What is left of them.
  Duration last_heard_;

  uint64_t next_to_send_ = 0;
  uint64_t next_to_receive_ = 1;
  uint64_t next_request_ = 0;
  std::optional<uint64_t> ping_;  // The stamp of the latest one that waits.
  bool answering_pings_ = false;
  bool claiming_ = false;
  bool claimed_ = false;
  Outcome reason_;

  Replies replies_;
  Rope replies_payload_;
  Timer reply_timer_;
};

}  // namespace raidx::remote
