#pragma once

#include <memory>

#include "device/chunk_uri.h"
#include "io/uring_loop.h"
#include "remote/doorkeeper.h"
#include "remote/transport.h"

namespace raidx::remote {

// A chunk server's transport on ZeroMQ. It is destroyed before the loop.
class Router : public Transport {
 public:
  static Result<std::unique_ptr<Router>> Create(UringLoop& loop, Admission admission);

  // Gives the endpoint with the port that was bound. A socket file is for its owner only, and is
  // removed with the router.
  virtual Task<Result<Endpoint>> Listen(Endpoint endpoint) = 0;
};

}  // namespace raidx::remote
