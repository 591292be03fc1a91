#pragma once

#include <string>
#include <vector>

#include "base/result.h"
#include "device/chunk_uri.h"
#include "io/loop.h"

namespace raidx::remote {

// The same endpoint under each of its host's numeric addresses, best first; at least one. ZeroMQ
// would look a name up on the thread that carries all other connections.
Task<Result<std::vector<Endpoint>>> Resolve(Loop& loop, Endpoint endpoint, Duration timeout);

}  // namespace raidx::remote
