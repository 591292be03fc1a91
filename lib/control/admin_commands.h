#pragma once

#include <functional>

#include "control/admin_server.h"
#include "control/live_settings.h"
#include "control/pool_status.h"
#include "pool/pool.h"

namespace raidx {

// What admin requests act on.
struct AdminTarget {
  Pool& pool;
  LiveSettings& settings;
  std::function<PoolStatus()> status;
};

// The daemon's side of each raidxctl command. None takes a path: files are the client's business.
class AdminCommands final : public AdminHandler {
 public:
  explicit AdminCommands(AdminTarget target) : target_(std::move(target)) {}

  Task<Result<Reply>> Handle(Request request) override;

 private:
  AdminTarget target_;
};

}  // namespace raidx
