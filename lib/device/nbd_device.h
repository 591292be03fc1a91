#pragma once

#include <memory>
#include <string>

#include "device/open.h"

namespace raidx {

// An export of an NBD server, for OpenDevice.
Task<Result<std::shared_ptr<Device>>> OpenNbdDevice(UringLoop& loop, std::string uri,
                                                    DeviceOptions options);

}  // namespace raidx
