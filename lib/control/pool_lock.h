#pragma once

#include <string>
#include <string_view>

#include "base/result.h"
#include "base/unique_fd.h"
#include "control/places.h"

namespace raidx {

// The right to a pool's name on this host: raidxd holds it while it runs, and raidxctl while it
// creates, imports or destroys. The kernel takes it back from a process that dies.
class PoolLock {
 public:
  // Makes the runtime folder if need be. Waits briefly for a holder that is leaving; then kBusy.
  static Result<PoolLock> Acquire(const Places& places, std::string_view pool);
  static bool IsHeld(const Places& places, std::string_view pool);

  PoolLock(PoolLock&&) = default;
  PoolLock& operator=(PoolLock&&) = delete;
  ~PoolLock() { Release(); }

  void Release();

 private:
  PoolLock(std::string path, UniqueFd fd) : path_(std::move(path)), fd_(std::move(fd)) {}

  std::string path_;
  UniqueFd fd_;
};

}  // namespace raidx
