#pragma once

#include <memory>
#include <optional>

#include "base/random.h"
#include "control/chunkd_settings.h"
#include "remote/router.h"
#include "remote/server.h"

namespace raidx {

// All of raidx-chunkd but its process.
class ChunkService {
 public:
  ChunkService(UringLoop& loop, ChunkdSettings settings)
      : loop_(loop), settings_(std::move(settings)) {}

  // Takes every disk exclusively, listens, and logs the disks' locators.
  Task<Status> Start();
  // After a start that succeeded: ends the sessions, flushes the disks, and stops listening.
  Task<Status> Stop();

 private:
  Status AddDisks();
  Task<Status> Listen(std::string public_key);

  UringLoop& loop_;
  ChunkdSettings settings_;
  Random random_ = Random::FromSystem();
  std::unique_ptr<remote::Router> router_;
  std::optional<remote::ChunkServer> server_;
};

}  // namespace raidx
