#pragma once

#include <optional>

#include "base/result.h"
#include "io/buffer.h"
#include "io/loop.h"
#include "nbd/channel.h"

namespace raidx::nbd {

// What a client has sent. Many small messages come in with one system call; large payloads go from
// the socket straight to their place. An error means that the stream has ended.
class Inbox {
 public:
  Inbox(Loop& loop, Channel& channel) : loop_(loop), channel_(channel) {}

  size_t buffered() const { return end_ - begin_; }

  // Waits until `size` bytes, at most a block, are buffered.
  Task<Status> Fill(size_t size);

  // Of the buffered bytes. They are valid until the next Fill, Read or Skip.
  ByteView Take(size_t size);

  Task<Status> Read(MutableBytes into);
  Task<Status> Skip(size_t size);

  // Since when a pending Read or Skip has been waiting, or Read for its next MiB.
  std::optional<Duration> waiting_since() const { return waiting_since_; }

 private:
  Loop& loop_;
  Channel& channel_;
  Buffer buffer_ = Buffer::Allocate(kBlockBytes);  // It grows once the client fills it.
  size_t begin_ = 0;
  size_t end_ = 0;
  bool expect_large_payload_ = false;
  std::optional<Duration> waiting_since_;
};

}  // namespace raidx::nbd
