#include "journal/ring_device.h"

#include <algorithm>

#include "io/task_group.h"

namespace raidx {
namespace {

Result<Buffer> ChooseBlock(const std::vector<std::vector<Buffer>>& copies, size_t index,
                           const auto& is_right, bool& on_every_copy) {
  Buffer right;
  bool readable = false;
  for (const std::vector<Buffer>& copy : copies) {
    const Buffer& block = copy[index];
    readable = readable || !block.empty();
    if (!block.empty() && is_right(block)) {
      right = block;
    } else {
      on_every_copy = false;
    }
  }
  if (!right.empty()) return right;
  return Fail(readable ? ErrorCode::kNotFound : ErrorCode::kIo, "no copy has the frame");
}

}  // namespace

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

std::optional<FrameHeader> RingDevice::HeaderIn(ByteView block, uint64_t position,
                                                uint64_t epoch_id) const {
  const std::optional<FrameHeader> header = DecodeFrameHeader(block);
  if (!header || header->ring != number_ || header->epoch_id != epoch_id ||
      header->position != position || header->size_bytes > max_frame_bytes()) {
    return {};
  }
  return header;
}

Task<Result<RingDevice::Frame>> RingDevice::ReadFrame(uint64_t position, uint64_t epoch_id) const {
  Frame frame;
  const auto starts_frame = [&](const Buffer& block) {
    const std::optional<FrameHeader> header = HeaderIn(block.bytes(), position, epoch_id);
    if (header) frame.header = *header;
    return header.has_value();
  };
  const Copies first = co_await ReadCopies(position, 1);
  RAIDX_CO_ASSIGN(const Buffer head, ChooseBlock(first, 0, starts_frame, frame.on_every_copy));
  frame.bytes = Buffer::Allocate(frame.header.size_bytes);
  CopyBytes(head.bytes(), frame.bytes.data());

  const uint64_t more = frame.header.size_bytes / kBlockBytes - 1;
  const Copies rest = co_await ReadCopies(position + kBlockBytes, more);
  for (uint64_t i = 0; i < more; ++i) {
    const MutableBytes earlier = frame.bytes.bytes().first((i + 1) * kBlockBytes);
    const auto follows = [&](const Buffer& block) {
      return ContinuesFrame(earlier, block.bytes());
    };
    RAIDX_CO_ASSIGN(const Buffer block, ChooseBlock(rest, i, follows, frame.on_every_copy));
    CopyBytes(block.bytes(), earlier.data() + earlier.size());
  }
  std::optional<std::vector<Record>> records = DecodeRecords(frame.bytes);
  if (!records) co_return Fail(ErrorCode::kIo, "a frame makes no sense");
  frame.records = std::move(*records);
  co_return frame;
}

Task<RingDevice::Copies> RingDevice::ReadCopies(uint64_t position, uint64_t blocks) const {
  Copies copies(area_.copies(), std::vector<Buffer>(blocks));
  TaskGroup reads(area_.loop());
  for (uint32_t copy = 0; copy < copies.size() && blocks > 0; ++copy) {
    reads.Spawn(ReadBlocks(copy, position, copies[copy]));
  }
  co_await reads.Join();
  co_return copies;
}

Task<> RingDevice::ReadBlocks(uint32_t copy, uint64_t position, std::span<Buffer> blocks) const {
  const Result<Buffer> bytes = co_await Read(copy, position, blocks.size() * kBlockBytes);
  if (bytes) {
    for (size_t i = 0; i < blocks.size(); ++i)
      blocks[i] = bytes->Slice(i * kBlockBytes, kBlockBytes);
  } else if (const size_t half = blocks.size() / 2; half > 0) {
    co_await ReadBlocks(copy, position, blocks.first(half));
    co_await ReadBlocks(copy, position + half * kBlockBytes, blocks.subspan(half));
  }
}

}  // namespace raidx
