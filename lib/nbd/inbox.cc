#include "nbd/inbox.h"

#include <algorithm>
#include <cstring>

namespace raidx::nbd {
namespace {

constexpr size_t kBufferBytes = 128 * kKiB;

// From this size on, a system call of its own costs a payload less than a copy does.
constexpr size_t kLargePayloadBytes = 32 * kKiB;

}  // namespace

Task<Status> Inbox::Fill(size_t size) {
  while (buffered() < size) {
    const Buffer old = buffer_;
    if (end_ == old.size() && old.size() < kBufferBytes) buffer_ = Buffer::Allocate(kBufferBytes);
    std::memmove(buffer_.data(), old.data() + begin_, buffered());
    end_ -= std::exchange(begin_, 0);
    // Large writes come in runs, and reading ahead into the next would mean copying it.
    const size_t limit = std::exchange(expect_large_payload_, false) ? size : buffer_.size();
    RAIDX_CO_ASSIGN(const size_t count,
                    co_await channel_.Receive(buffer_.bytes().subspan(end_, limit - end_)));
    if (count == 0) co_return Fail(ErrorCode::kUnavailable, "the connection was closed");
    end_ += count;
  }
  co_return Ok();
}

ByteView Inbox::Take(size_t size) {
  Check(size <= buffered(), "what is taken has been received");
  return buffer_.bytes().subspan(std::exchange(begin_, begin_ + size), size);
}

Task<Status> Inbox::Read(MutableBytes into) {
  const bool large = into.size() >= kLargePayloadBytes;
  Status status;
  waiting_since_ = loop_.Now();
  while (status && !into.empty()) {
    size_t step = std::min(into.size(), buffered());
    if (step > 0) {
      CopyBytes(Take(step), into.data());
    } else if (large) {
      step = std::min(into.size(), kMiB);
      status = co_await channel_.ReceiveAll(into.first(step));
      waiting_since_ = loop_.Now();
    } else {
      status = co_await Fill(1);
    }
    into = into.subspan(step);
  }
  waiting_since_.reset();
  expect_large_payload_ = large;
  co_return status;
}

Task<Status> Inbox::Skip(size_t size) {
  Status status;
  waiting_since_ = loop_.Now();
  while (status && size > 0) {
    status = co_await Fill(1);
    size -= Take(std::min(size, buffered())).size();
  }
  waiting_since_.reset();
  co_return status;
}

}  // namespace raidx::nbd
