#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "base/result.h"
#include "base/units.h"
#include "device/device.h"
#include "io/task.h"
#include "io/uring_loop.h"

namespace raidx {

struct DeviceOptions {
  // Without it, a device that cannot be written is kDenied.
  bool read_only = false;
  // Keeps others from opening a local device exclusively or mounting it. NBD has no such lock.
  bool exclusive = true;
  // How long to wait for the lock before saying kBusy: a dead process's locks linger.
  Duration lock_timeout = std::chrono::seconds(1);
  // For a server, a disk or a file system to answer.
  Duration connect_timeout = std::chrono::seconds(10);
};

// Opens a block device, a regular file or an NBD URI. Errors name the locator.
//
// Requests have no deadline. The device may be destroyed whenever none is pending, also by the
// coroutine that the last one resumes, but before the loop is.
Task<Result<std::shared_ptr<Device>>> OpenDevice(UringLoop& loop, std::string locator,
                                                 DeviceOptions options);

}  // namespace raidx
