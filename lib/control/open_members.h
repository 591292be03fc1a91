#pragma once

#include <memory>
#include <string>
#include <vector>

#include "device/open.h"
#include "io/uring_loop.h"

namespace raidx {

struct OpenedDevice {
  std::string locator;
  Result<std::shared_ptr<Device>> device;
};

// Opens them side by side, so that their time-outs overlap. The results are in the same order.
Task<std::vector<OpenedDevice>> OpenDevices(UringLoop& loop, std::vector<std::string> locators,
                                            DeviceOptions options);

}  // namespace raidx
