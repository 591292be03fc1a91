#pragma once

#include <memory>
#include <optional>

#include "device/chunk_uri.h"
#include "device/device.h"
#include "io/uring_loop.h"
#include "remote/keys.h"

namespace raidx::remote {

// Begins a session with a chunk server's disk, over ZeroMQ. `own` is needed if the address has a
// key. A server that is down is kUnavailable, and one that disagrees about keys kDenied. The device
// is destroyed before the loop.
Task<Result<std::shared_ptr<Device>>> OpenRemoteDevice(UringLoop& loop, ChunkUri address,
                                                       std::optional<KeyPair> own,
                                                       Duration timeout);

}  // namespace raidx::remote
