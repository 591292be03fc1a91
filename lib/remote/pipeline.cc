#include "remote/pipeline.h"

#include <map>

namespace raidx::remote {
namespace {

// Only the end of the session may say that the device is gone.
Failure FailureOfOneRequest(const Outcome& outcome) {
  const Error error = outcome.error();
  const bool gone = error.code() == ErrorCode::kUnavailable || error.code() == ErrorCode::kFenced;
  return Failure(gone ? Error(ErrorCode::kIo, error.message()) : error);
}

}  // namespace

std::optional<Message> Pipeline::NextBatch() {
  Requests batch;
  Rope payload;
  while (!waiting_.empty() && credits_.requests > 0 && batch.list.size() < kMostInBatch) {
    Call& call = *waiting_.front();
    if (call.request.bytes() > credits_.bytes) break;
    if (payload.size() + call.data.size() > kMostPayloadBytes) break;
    waiting_.pop_front();
    --credits_.requests;
    credits_.bytes -= call.request.bytes();
    batch.list.push_back(call.request);
    payload.Append(std::exchange(call.data, {}));
    sent_.emplace(next_request_++, &call);
  }
  if (batch.list.empty()) return std::nullopt;
  return Message{.body = std::move(batch), .payload = std::move(payload)};
}

bool Pipeline::Answer(const Replies& replies, const Rope& payload) {
  size_t taken = 0;
  for (const Reply& reply : replies.list) {
    const auto entry = sent_.find(reply.request);
    if (entry == sent_.end()) return false;
    Call& call = *entry->second;
    if (!reply.outcome.ok()) {
      call.status = FailureOfOneRequest(reply.outcome);
    } else if (call.request.op == Op::kRead) {
      if (call.request.length > payload.size() - taken) return false;
      call.data = payload.Slice(taken, call.request.length);
      taken += call.request.length;
    }
    call.size_bytes = reply.size_bytes;
    ++credits_.requests;
    credits_.bytes += call.request.bytes();
    sent_.erase(entry);
    loop_.Post(call.waiter);
  }
  return taken == payload.size();
}

void Pipeline::FailAll(const Error& error) {
  const auto fail = [&](Call* call) {
    call->status = Failure(error);
    loop_.Post(call->waiter);
  };
  // In order, so that a simulation does not depend on the hash table.
  for (const auto& [number, call] : std::map(sent_.begin(), sent_.end())) fail(call);
  for (Call* call : waiting_) fail(call);
  sent_.clear();
  waiting_.clear();
}

}  // namespace raidx::remote
