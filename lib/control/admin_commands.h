#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string_view>

#include "control/admin_server.h"
#include "control/event_log.h"
#include "control/live_settings.h"
#include "control/member_admin.h"
#include "control/pool_status.h"
#include "pool/pool.h"

namespace raidx {

// What admin requests act on.
struct AdminTarget {
  Pool& pool;
  Upkeep& upkeep;
  MemberAdmin& members;
  LiveSettings& settings;
  const EventLog& events;
  std::function<PoolStatus()> status;
  // AttachedVolumes::Hold.
  std::function<Result<std::shared_ptr<Device>>(std::string_view)> hold_if_attached;
  std::function<std::chrono::system_clock::time_point()> now = std::chrono::system_clock::now;
};

// To the command "events", which needs no pool.
Reply AnswerEvents(const EventLog& events, const Arguments& arguments);

// The daemon's side of each raidxctl command. The only paths that they take are members'; other
// files are the client's business.
class AdminCommands final : public AdminHandler {
 public:
  explicit AdminCommands(AdminTarget target) : target_(std::move(target)) {}

  Task<Result<Reply>> Handle(Request request) override;

 private:
  AdminTarget target_;
};

}  // namespace raidx
