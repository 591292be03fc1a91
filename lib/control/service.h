#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "control/admin_commands.h"
#include "control/admin_server.h"
#include "control/live_settings.h"
#include "control/open_members.h"
#include "control/places.h"
#include "control/pool_exports.h"
#include "control/pool_file_store.h"
#include "control/pool_lock.h"
#include "nbd/server.h"
#include "pool/pool.h"

namespace raidx {

struct ServiceOptions {
  std::string pool;
  Settings overrides;  // For this run only.
  bool force = false;
  bool read_only = false;
};

// A pool and its servers: all that raidxd runs. Requests to hung members can outlive it, so the
// process ends without destroying it.
class Service final : private PoolHost {
 public:
  Service(UringLoop& loop, Places places, ServiceOptions options);

  // Opens the pool, and only then the sockets. After a failure, nothing needs stopping.
  Task<Status> Start();

  // Stops the servers and then the jobs, and closes the pool.
  Task<Status> Stop();

  PoolStatus Report() const;

 private:
  Task<Status> Keep(Witness witness) override;
  Task<Result<Candidate>> Reopen(MemberId id, std::string last_locator) override;
  Status NoteMember(MemberId id, std::optional<std::string> locator) override;
  void Tell(const Event& event) override;

  Task<Status> OpenAndListen(Settings settings);
  Task<Status> ClosePool();
  Task<Status> OpenPool(const Tunables& tunables);
  Task<Result<std::vector<Candidate>>> OpenMembers(const Locators& locators, Duration timeout);
  void RecordMovedMembers(const Locators& last_seen);
  Task<Status> Listen(Settings settings);

  UringLoop& loop_;
  Places places_;
  ServiceOptions options_;
  Duration started_ = loop_.Now();
  Random random_ = Random::FromSystem();
  PoolFileStore store_;
  std::optional<PoolLock> lock_;
  std::map<MemberId, OpenedDevice> unopened_;
  EventLog events_;
  EventProgram event_program_;

  std::unique_ptr<Pool> pool_;
  std::optional<Upkeep> upkeep_;
  std::optional<PoolExports> exports_;
  std::optional<LiveSettings> settings_;
  std::optional<MemberAdmin> members_;
  std::optional<NbdServer> nbd_server_;
  std::optional<AdminCommands> commands_;
  std::optional<AdminServer> admin_server_;
};

}  // namespace raidx
