#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "control/open_locator.h"
#include "io/uring_loop.h"

namespace raidx {

struct OpenedDevice {
  std::string locator;
  Result<std::shared_ptr<Device>> device;
};

// Opens them side by side, so that their time-outs overlap. The results are in the same order.
// With `member_timeout`, each is opened as a member.
Task<std::vector<OpenedDevice>> OpenDevices(UringLoop& loop, Places places,
                                            std::vector<std::string> locators,
                                            DeviceOptions options,
                                            std::optional<Duration> member_timeout = {});

// Like OpenLocator(), for a member. A disk that has been formatted since it was one still has its
// last label, and would be taken back and overwritten; it is refused.
Task<Result<std::shared_ptr<Device>>> OpenMember(UringLoop& loop, Places places,
                                                 std::string locator, DeviceOptions options,
                                                 Duration timeout);

}  // namespace raidx
