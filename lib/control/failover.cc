#include "control/failover.h"

#include <algorithm>

#include "control/key_file.h"
#include "control/tls_files.h"
#include "device/chunk_uri.h"
#include "device/locator.h"

namespace raidx {

Status CheckCanFailOver(const Settings& settings, const Locators& locators) {
  const auto is_shared = [](const auto& each) {
    return KindOf(each.second) == LocatorKind::kChunk;
  };
  if (!settings.etcd() || std::ranges::any_of(locators, is_shared)) return Ok();
  return Fail(ErrorCode::kUnsupported,
              "etcd: the pool has no member on a chunk server, so nothing could fence an owner "
              "that has been replaced; serve its disks with raidx-chunkd, or set etcd=none and run "
              "raidxd on one host only");
}

Status CheckHasCredentials(const Places& places, const Settings& settings,
                           const Locators& locators) {
  if (settings.listen()) RAIDX_TRY(LoadTls(settings));
  const auto needs_key = [](const auto& each) {
    return KindOf(each.second) == LocatorKind::kChunk &&
           !ParseChunkUri(each.second).value_or(ChunkUri()).key.empty();
  };
  if (std::ranges::none_of(locators, needs_key)) return Ok();
  const Result<remote::KeyPair> key = LoadKeyFile(ClientKeyPath(places));
  if (key) return Ok();
  return Fail(key.error().code(), "{}; each head needs a key that the chunk servers allow",
              key.error().message());
}

std::optional<std::string> FailoverRisk(const Settings& settings) {
  const uint64_t buffer_bytes = settings.tunables().write_buffer_bytes;
  if (!settings.etcd() || buffer_bytes == 0) return {};
  return fmt::format(
      "write_buffer is {} although etcd is set: a client that reconnects after a failover is not "
      "told that its unflushed writes are lost; write_buffer=0 prevents that",
      FormatSize(buffer_bytes));
}

}  // namespace raidx
