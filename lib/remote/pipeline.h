#pragma once

#include <coroutine>
#include <deque>
#include <optional>
#include <unordered_map>

#include "io/loop.h"
#include "remote/message.h"

namespace raidx::remote {

// One request of a client. It lives in the coroutine that awaits it.
struct Call {
  bool await_ready() const { return false; }
  void await_suspend(std::coroutine_handle<> self) { waiter = self; }
  void await_resume() const {}

  Request request;
  Rope data;  // What is to be written, or was read.
  Status status;
  uint64_t size_bytes = 0;
  std::coroutine_handle<> waiter;
};

// A client's unanswered requests: those that wait for credits, in order, and those that were sent.
class Pipeline {
 public:
  explicit Pipeline(Loop& loop) : loop_(loop) {}

  void Grant(Credits credits) { credits_ = credits; }
  void Add(Call& call) { waiting_.push_back(&call); }
  bool has_waiting() const { return !waiting_.empty(); }

  // As many waiting requests as the credits and one message allow, if any.
  std::optional<Message> NextBatch();

  // Schedules the calls that are answered. False if the replies do not fit what was asked.
  [[nodiscard]] bool Answer(const Replies& replies, const Rope& payload);

  void FailAll(const Error& error);

 private:
  Loop& loop_;
  Credits credits_{.requests = 0, .bytes = 0};
  std::deque<Call*> waiting_;
  std::unordered_map<uint64_t, Call*> sent_;
  uint64_t next_request_ = 0;
};

}  // namespace raidx::remote
