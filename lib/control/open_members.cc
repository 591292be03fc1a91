#include "control/open_members.h"

#include "catalog/label.h"
#include "control/deadline.h"
#include "device/inspect.h"
#include "io/task_group.h"

namespace raidx {
namespace {

Task<Status> CheckNotReused(std::shared_ptr<Device> device) {
  const bool labelled = co_await HasFirstLabel(*device);
  if (labelled) co_return Ok();
  const Result<std::vector<Signature>> found = co_await FindSignatures(*device);
  if (!found || found->empty()) co_return Ok();  // The pool judges it by its labels.
  co_return Fail(ErrorCode::kExists, "it now holds something else: {}", found->front().Describe());
}

}  // namespace

Task<Result<std::shared_ptr<Device>>> OpenMember(UringLoop& loop, Places places,
                                                 std::string locator, DeviceOptions options,
                                                 Duration timeout) {
  RAIDX_CO_ASSIGN(std::shared_ptr<Device> device,
                  co_await OpenLocator(loop, places, locator, options));
  const Failure late = Fail(ErrorCode::kUnavailable, "it does not answer");
  const Status usable = co_await GiveUpAfter(loop, timeout, CheckNotReused(device), late);
  if (!usable) co_return Within(locator, usable.error());
  co_return device;
}

Task<std::vector<OpenedDevice>> OpenDevices(UringLoop& loop, Places places,
                                            std::vector<std::string> locators,
                                            DeviceOptions options,
                                            std::optional<Duration> member_timeout) {
  std::vector<OpenedDevice> opened(locators.size());
  TaskGroup group(loop);
  for (size_t i = 0; i < locators.size(); ++i) {
    opened[i].locator = locators[i];
    group.Spawn(member_timeout ? OpenMember(loop, places, locators[i], options, *member_timeout)
                               : OpenLocator(loop, places, locators[i], options),
                &opened[i].device);
  }
  co_await group.Join();
  co_return opened;
}

}  // namespace raidx
