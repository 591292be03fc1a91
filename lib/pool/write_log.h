#pragma once

#include "pool/destager.h"

namespace raidx {

// FLUSH: makes the write buffer durable by appending what is not yet logged to the write ring.
class WriteLog {
 public:
  WriteLog(Core& core, Destager& destager, Checkpointer& checkpointer);

  // Covers every write that was taken before the call, to any volume.
  Task<Status> Flush();

 private:
  Task<Status> DestageWholeBundles(uint64_t sequence);
  Task<Status> LogUpTo(uint64_t sequence);
  Task<Status> LogBundle(BundleKey key);
  // Appends one record's worth from `offset` on. Returns where to go on, or nothing if it must
  // wait.
  std::optional<uint64_t> TryLog(DirtyBundle& dirty, uint64_t offset);
  Task<Status> Commit();

  Core& core_;
  Destager& destager_;
  Checkpointer& checkpointer_;
  Lock logging_;
  uint64_t uncommitted_bytes_ = 0;
};

}  // namespace raidx
