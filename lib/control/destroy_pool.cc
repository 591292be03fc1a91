#include "base/text.h"
#include "catalog/label.h"
#include "control/lifecycle.h"
#include "control/open_members.h"
#include "control/pool_file_store.h"
#include "control/pool_lock.h"

namespace raidx {
namespace {

// Succeeds if the device is a member of the pool, and otherwise says what it is.
Task<Status> CheckOwner(const OpenedDevice& opened, const Uuid& pool_id) {
  if (!opened.device) co_return Failure(opened.device.error());
  const Result<Label> label = co_await ReadLabel(**opened.device);
  if (!label) co_return Within(Printable(opened.locator), label.error());
  if (label->pool_id != pool_id) {
    co_return Fail(ErrorCode::kExists, "{} now belongs to another pool, {}",
                   Printable(opened.locator), Quoted(label->pool_name));
  }
  const Status unclaimed = CheckUnclaimed(**opened.device);
  if (!unclaimed) co_return Within(Printable(opened.locator), unclaimed.error());
  co_return Ok();
}

}  // namespace

Task<Status> DestroyPool(Host host, std::string pool) {
  RAIDX_CO_ASSIGN(const PoolLock lock, PoolLock::Acquire(host.places, pool));
  PoolFileStore store(host.places, pool);
  RAIDX_CO_ASSIGN(const PoolFile file, store.Load());
  const std::vector<std::string> locators = DistinctDevices(file.locators());
  const DeviceOptions exclusive;
  const std::vector<OpenedDevice> opened =
      co_await OpenDevices(host.loop, host.places, locators, exclusive);

  std::vector<const OpenedDevice*> members;
  std::string loss = fmt::format("This destroys pool {} and all its volumes.", Quoted(pool));
  for (const OpenedDevice& each : opened) {
    const Status owned = co_await CheckOwner(each, file.id());
    if (owned) {
      members.push_back(&each);
      loss += "\n  " + Printable(each.locator);
    } else if (owned.error().code() == ErrorCode::kBusy) {
      co_return Within("nothing was destroyed", owned.error());
    } else {
      host.dialogue.Warn("left as it is: " + owned.error().message());
    }
  }
  RAIDX_CO_TRY(host.dialogue.Confirm(loss));

  for (const OpenedDevice* member : members) {
    const Status claimed = co_await ClaimNextEpoch(**member->device);
    if (claimed) continue;
    co_return Within("nothing was destroyed: " + Printable(member->locator), claimed.error());
  }
  for (const OpenedDevice* member : members) {
    const Status erased = co_await EraseLabel(**member->device);
    if (erased) continue;
    co_return Fail(erased.error().code(), "{}: {}; mend or detach it, and destroy the pool again",
                   Printable(member->locator), erased.error().message());
  }
  co_return store.Remove();
}

}  // namespace raidx
