#include "device/open.h"

#include "base/text.h"
#include "device/local_device.h"
#include "device/locator.h"
#include "device/nbd_device.h"

namespace raidx {

Task<Result<std::shared_ptr<Device>>> OpenDevice(UringLoop& loop, std::string locator,
                                                 DeviceOptions options) {
  RAIDX_CO_ASSIGN(const LocatorKind kind, KindOf(locator));
  if (kind == LocatorKind::kChunk) {
    co_return Fail(ErrorCode::kUnsupported, "{}: the disks of chunk servers cannot be used here",
                   Printable(locator));
  }
  if (kind == LocatorKind::kNbd) RAIDX_CO_TRY(ParseNbdUri(locator));
  const auto open = kind == LocatorKind::kNbd ? OpenNbdDevice : OpenLocalDevice;
  Result<std::shared_ptr<Device>> device = co_await open(loop, locator, options);
  if (!device) co_return Within(Printable(locator), device.error());
  co_return device;
}

}  // namespace raidx
