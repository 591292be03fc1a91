#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "base/units.h"

namespace raidx {

// What clients can make an NBD server hold, and for how long.
struct NbdLimits {
  size_t connections = 256;
  size_t requests_per_connection = 256;

  // Memory for requests, from their arrival until their replies are sent. A connection always has
  // its own part, and beyond that draws on the shared part. A request that is larger than a limit
  // runs alone under it.
  uint64_t bytes_per_connection = 64 * kMiB;
  uint64_t own_bytes = 256 * kKiB;
  uint64_t shared_bytes = 192 * kMiB;

  Duration handshake_timeout = std::chrono::seconds(10);

  // A client that takes longer to send or read its next MiB is dropped, but only if it holds up
  // another. It is also how long a connection that is ending waits for its last replies to be read.
  Duration stall_timeout = std::chrono::seconds(5);
};

}  // namespace raidx
