#include "pool/shadow_device.h"

namespace raidx {

Task<Result<Rope>> ShadowDevice::Read(uint64_t offset, uint64_t length) {
  Rope all;
  const uint64_t end = offset + length;
  while (offset < end) {
    const auto next = blocks_.lower_bound(offset);
    const uint64_t shadow = next == blocks_.end() ? end : std::min(end, next->first);
    if (shadow == offset) {
      all.Append(next->second);
      offset += kBlockBytes;
      continue;
    }
    RAIDX_CO_ASSIGN(const Rope part, co_await device_->Read(offset, shadow - offset));
    all.Append(part);
    offset = shadow;
  }
  co_return all;
}

Task<Status> ShadowDevice::Write(uint64_t offset, Rope data) {
  const Buffer bytes = data.Flatten();
  for (size_t at = 0; at < bytes.size(); at += kBlockBytes) {
    blocks_[offset + at] = Buffer::CopyOf(bytes.bytes().subspan(at, kBlockBytes));
  }
  co_return Ok();
}

}  // namespace raidx
