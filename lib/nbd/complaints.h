#pragma once

#include "base/refusal_log.h"
#include "base/result.h"
#include "io/loop.h"

namespace raidx::nbd {

// Logs why clients were closed.
class Complaints {
 public:
  explicit Complaints(const Loop& loop) : loop_(loop) {}

  // `end` is what ended a connection. A client that merely left is not worth a line.
  void Note(const Error& end) {
    if (end.code() == ErrorCode::kDenied) {
      log_.Add(loop_.Now(), "refused an NBD client: " + end.message());
    } else if (end.code() == ErrorCode::kInvalid) {
      log_.Add(loop_.Now(), "closed an NBD client that broke the protocol: " + end.message());
    }
  }

 private:
  const Loop& loop_;
  RefusalLog log_;
};

}  // namespace raidx::nbd
