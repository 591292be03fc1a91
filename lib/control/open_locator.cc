#include "control/open_locator.h"

#include "base/random.h"
#include "base/text.h"
#include "control/key_file.h"
#include "device/locator.h"
#include "remote/remote_device.h"

namespace raidx {

Task<Result<std::shared_ptr<Device>>> OpenLocator(UringLoop& loop, Places places,
                                                  std::string locator, DeviceOptions options) {
  RAIDX_CO_ASSIGN(const LocatorKind kind, KindOf(locator));
  if (kind != LocatorKind::kChunk) co_return co_await OpenDevice(loop, locator, options);
  RAIDX_CO_ASSIGN(const ChunkUri address, ParseChunkUri(locator));
  std::optional<remote::KeyPair> own;
  if (!address.key.empty()) {
    const Result<remote::KeyPair> loaded = LoadKeyFile(ClientKeyPath(places));
    if (!loaded) co_return Within(Printable(locator), loaded.error());
    own = *loaded;
  }
  Result<std::shared_ptr<Device>> device =
      co_await remote::OpenRemoteDevice(loop, address, own, options.connect_timeout);
  if (!device) co_return Within(Printable(locator), device.error());
  co_return device;
}

Status CheckUnclaimed(Device& device) {
  if (device.shared() == nullptr || !device.shared()->in_use()) return Ok();
  return Fail(ErrorCode::kBusy,
              "it is in use by a running pool, maybe on another host; the chunk server's log says "
              "which. Stop that first");
}

Task<Status> ClaimNextEpoch(Device& device) {
  SharedDisk* const disk = device.shared();
  if (disk == nullptr) co_return Ok();
  static const uint64_t owner = Random::FromSystem().Next();
  const Fence next{.epoch = disk->fence().epoch + 1, .owner = owner};
  co_return co_await disk->Claim(next);
}

}  // namespace raidx
