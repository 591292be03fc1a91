#pragma once

#include <memory>
#include <string>

#include "control/places.h"
#include "device/open.h"

namespace raidx {

// Like OpenDevice(), and for chunk servers' disks too. Opening one of those claims nothing, and
// keeps nobody out.
Task<Result<std::shared_ptr<Device>>> OpenLocator(UringLoop& loop, Places places,
                                                  std::string locator, DeviceOptions options);

// What a lock says of a local device: kBusy for a chunk server's disk that a live head has claimed.
Status CheckUnclaimed(Device& device);

// Makes a chunk server's disk writable for a command, in the next epoch. That fails if another has
// claimed it since it was opened. Other devices need nothing.
Task<Status> ClaimNextEpoch(Device& device);

}  // namespace raidx
