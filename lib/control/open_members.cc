#include "control/open_members.h"

#include "io/task_group.h"

namespace raidx {

Task<std::vector<OpenedDevice>> OpenDevices(UringLoop& loop, std::vector<std::string> locators,
                                            DeviceOptions options) {
  std::vector<OpenedDevice> opened(locators.size());
  TaskGroup group(loop);
  for (size_t i = 0; i < locators.size(); ++i) {
    opened[i].locator = locators[i];
    group.Spawn(OpenDevice(loop, locators[i], options), &opened[i].device);
  }
  co_await group.Join();
  co_return opened;
}

}  // namespace raidx
