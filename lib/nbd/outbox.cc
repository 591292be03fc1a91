#include "nbd/outbox.h"

#include <algorithm>

namespace raidx::nbd {
namespace {

// A batch leaves at either size, so that the client works on it while the server makes the next.
constexpr size_t kBatchReplies = 16;
constexpr size_t kBatchBytes = 128 * kKiB;

// A reply is charged for its length, so one that waits must not keep much more than that alive.
void AppendCompactly(Rope& to, const Rope& rope) {
  for (const Buffer& piece : rope.pieces()) {
    const bool wasteful = piece.footprint_bytes() > 4 * RoundUp(piece.size(), kBlockBytes);
    to.Append(wasteful ? Buffer::CopyOf(piece.bytes()) : piece);
  }
}

}  // namespace

void Outbox::Push(ByteView header, const Rope& payload, Charge charge) {
  if (broken_) {
    budget_.Release(charge);
    return;
  }
  if (header_space_.size() < header.size()) header_space_ = Buffer::Allocate(kBlockBytes);
  CopyBytes(header, header_space_.data());
  queued_.Append(header_space_.Slice(0, header.size()));
  header_space_ = header_space_.Slice(header.size(), header_space_.size() - header.size());
  if (waiting_since_) {
    AppendCompactly(queued_, payload);
  } else {
    queued_.Append(payload);
  }
  pushed_bytes_ += header.size() + payload.size();
  charges_.push_back({pushed_bytes_, charge});
  if (++unflushed_replies_ >= kBatchReplies || queued_.size() >= kBatchBytes) Flush();
  has_work_.Notify();
}

void Outbox::Flush() {
  if (waiting_since_ || queued_.empty()) return;
  unflushed_replies_ = 0;
  const Rope batch = std::exchange(queued_, Rope());
  const Result<size_t> sent = channel_.TrySend(batch);
  if (!sent) {
    Break();
    return;
  }
  Sent(*sent);
  if (*sent == batch.size()) return;
  AppendCompactly(queued_, batch.Slice(*sent, batch.size() - *sent));
  waiting_since_ = loop_.Now();
}

Task<> Outbox::Run() {
  while (!closed_) {
    Flush();
    if (waiting_since_) {
      co_await SendSlowly();
    } else {
      co_await has_work_.Wait();
    }
  }
  Break();
}

void Outbox::Close() {
  closed_ = true;
  has_work_.Notify();
}

Task<> Outbox::SendSlowly() {
  static_assert(TlsStream::kMostSealedBytes <= kMiB, "a step covers what Flush() has begun");
  Rope rest = std::exchange(queued_, Rope());
  while (!rest.empty() && !broken_) {
    const size_t size = std::min(rest.size(), kMiB);
    Rope step = rest.Slice(0, size);
    rest = rest.Slice(size, rest.size() - size);
    waiting_since_ = loop_.Now();
    const Status status = co_await channel_.SendAll(std::move(step));
    if (status) {
      Sent(size);
    } else {
      Break();
    }
  }
  waiting_since_.reset();
}

void Outbox::Sent(uint64_t bytes) {
  sent_bytes_ += bytes;
  while (!charges_.empty() && charges_.front().until_byte <= sent_bytes_) {
    budget_.Release(charges_.front().charge);
    charges_.pop_front();
  }
}

void Outbox::Break() {
  broken_ = true;
  queued_ = Rope();
  Sent(pushed_bytes_ - sent_bytes_);
}

}  // namespace raidx::nbd
