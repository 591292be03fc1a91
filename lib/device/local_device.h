#pragma once

#include <memory>
#include <string>

#include "device/open.h"

namespace raidx {

// A block device or regular file, for OpenDevice.
Task<Result<std::shared_ptr<Device>>> OpenLocalDevice(UringLoop& loop, std::string path,
                                                      DeviceOptions options);

}  // namespace raidx
