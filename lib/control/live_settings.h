#pragma once

#include <memory>
#include <optional>
#include <string>

#include "control/event_program.h"
#include "control/pool_file_store.h"
#include "control/settings.h"
#include "io/lock.h"
#include "nbd/server.h"
#include "pool/pool.h"

namespace raidx {

// The settings in force in a daemon, and the TCP server that `listen` asks for.
class LiveSettings {
 public:
  LiveSettings(UringLoop& loop, PoolFileStore& store, Pool& pool, Exports& exports,
               EventProgram& event_program, Settings settings);

  // Takes what Bind gave for the first settings.
  void Start(std::optional<Listener> listener);
  Task<> Stop();

  // Saves and applies all of them, or none. A change of `listen` ends the old TCP connections.
  Task<Status> Change(Settings changes);

  const Settings& settings() const { return settings_; }
  const std::string& tcp_address() const { return tcp_address_; }

  // A listener on `listen`, or nothing if that is none.
  static Task<Result<std::optional<Listener>>> Bind(UringLoop& loop, const Settings& settings);

 private:
  UringLoop& loop_;
  PoolFileStore& store_;
  Pool& pool_;
  Exports& exports_;
  EventProgram& event_program_;
  Settings settings_;
  Lock changing_;
  std::unique_ptr<NbdServer> tcp_server_;
  std::string tcp_address_;
};

}  // namespace raidx
