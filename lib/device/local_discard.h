#pragma once

#include "base/result.h"
#include "io/task.h"
#include "io/uring_loop.h"

namespace raidx {

enum class DiscardMethod : uint8_t { kNone, kBlockDevice, kPunchHole };

// A file that has all its space keeps it: with holes, a write to it could find its file system
// full.
DiscardMethod ChooseDiscardMethod(int fd);

// io_uring has no discard for block devices, so the call is made on a thread of its own. That holds
// the file open, and with it the lock, for as long as the discard can take effect.
Task<Status> DiscardAside(UringLoop& loop, int fd, DiscardMethod method, uint64_t offset,
                          uint64_t length);

}  // namespace raidx
