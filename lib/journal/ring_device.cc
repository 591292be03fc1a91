#include "journal/ring_device.h"

#include <algorithm>

namespace raidx {

Task<> RingDevice::Write(uint64_t position, Rope bytes) const {
  const uint64_t at = position % size_bytes_;
  const uint64_t before_end = std::min<uint64_t>(bytes.size(), size_bytes_ - at);
  co_await area_.Write(offset_ + at, bytes.Slice(0, before_end), IoClass::kClient);
  if (before_end == bytes.size()) co_return;
  co_await area_.Write(offset_, bytes.Slice(before_end, bytes.size() - before_end),
                       IoClass::kClient);
}

Task<Result<Buffer>> RingDevice::Read(uint32_t copy, uint64_t position, uint64_t length) const {
  Rope all;
  while (all.size() < length) {
    const uint64_t at = (position + all.size()) % size_bytes_;
    const uint64_t step = std::min(length - all.size(), size_bytes_ - at);
    RAIDX_CO_ASSIGN(Buffer part, co_await area_.Read(copy, offset_ + at, step));
    all.Append(std::move(part));
  }
  co_return all.Flatten();
}

Task<Result<RingDevice::Frame>> RingDevice::ReadFrame(uint32_t copy, uint64_t position,
                                                      uint64_t epoch_id) const {
  RAIDX_CO_ASSIGN(Buffer bytes, co_await Read(copy, position, kBlockBytes));
  const std::optional<FrameHeader> header = PeekFrame(bytes.bytes());
  if (!header || header->epoch_id != epoch_id || header->position != position ||
      header->size_bytes > max_frame_bytes()) {
    co_return Fail(ErrorCode::kNotFound, "no frame");
  }
  if (header->size_bytes > kBlockBytes) {
    RAIDX_CO_ASSIGN(bytes, co_await Read(copy, position, header->size_bytes));
  }
  std::optional<std::vector<Record>> records = DecodeFrame(bytes);
  if (!records) co_return Fail(ErrorCode::kNotFound, "a torn frame");
  Frame frame{*header, std::move(bytes), std::move(*records)};
  co_return frame;
}

}  // namespace raidx
