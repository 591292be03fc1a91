#include "remote/fenced_device.h"

#include <algorithm>
#include <array>

#include "base/codec.h"

namespace raidx::remote {
namespace {

using FenceMagic = std::array<uint8_t, 7>;
constexpr FenceMagic kFenceMagic = {'R', 'X', 'F', 'E', 'N', 'C', 'E'};
constexpr uint8_t kFenceVersion = '1';
constexpr uint64_t kFenceEnd = kFenceOffset + kFenceBytes;

struct Stretch {
  uint64_t offset;
  uint64_t length;
};

std::vector<Stretch> OutsideFence(uint64_t offset, uint64_t length) {
  const uint64_t end = offset + length;
  std::vector<Stretch> parts;
  if (offset < kFenceOffset) parts.push_back({offset, std::min(end, kFenceOffset) - offset});
  if (const uint64_t from = std::max(offset, kFenceEnd); from < end) {
    parts.push_back({from, end - from});
  }
  return parts;
}

}  // namespace

Buffer EncodeFence(const Fence& fence) {
  Encoder encoder;
  encoder(kFenceMagic, kFenceVersion, fence);
  encoder(Crc32c(encoder.bytes()));
  Buffer block = Buffer::Zeroed(kBlockBytes);
  CopyBytes(encoder.bytes(), block.data());
  return block;
}

std::optional<Fence> DecodeFence(ByteView block) {
  Decoder decoder(block);
  FenceMagic magic{};
  uint8_t version = 0;
  Fence fence;
  decoder(magic, version, fence);
  if (magic != kFenceMagic) return Fence{};
  if (version != kFenceVersion) return std::nullopt;
  const uint32_t expected = Crc32c(block.first(block.size() - decoder.rest().size()));
  uint32_t checksum = 0;
  decoder(checksum);
  if (!decoder.ok() || checksum != expected) return std::nullopt;
  return fence;
}

// A claim that was granted is in both blocks, so either is enough.
Task<Result<Fence>> FencedDevice::LoadFence() {
  if (info().size_bytes < kFenceEnd) {
    co_return Fail(ErrorCode::kInvalid, "it has only {}, which is too small to serve",
                   FormatSize(info().size_bytes));
  }
  Fence highest;
  Status read;
  int damaged = 0;
  for (uint64_t block = 0; block < 2; ++block) {
    const Result<Rope> bytes = co_await Read(kFenceOffset + block * kBlockBytes, kBlockBytes);
    if (!bytes) {
      read = Within("cannot read its fence", bytes.error());
      if (bytes.error().code() == ErrorCode::kUnavailable) co_return Failure(read.error());
      continue;
    }
    const std::optional<Fence> fence = DecodeFence(bytes->Flatten().bytes());
    if (!fence) ++damaged;
    if (fence && fence->epoch > highest.epoch) {
      highest = *fence;
      weaker_block_ = 1 - block;
    }
  }
  if (highest.epoch == 0 && !read) co_return Failure(read.error());
  if (damaged == 2) {
    co_return Fail(
        ErrorCode::kCorrupt,
        "both copies of its fence are damaged, or from a later release; serve it with that "
        "release, replace it, or stop all heads but one and zero its {} bytes at byte {}",
        kFenceBytes, kFenceOffset);
  }
  co_return highest;
}

Task<Status> FencedDevice::StoreFence(Fence fence) {
  if (stored_ == fence) co_return Ok();
  const Rope bytes(EncodeFence(fence));
  const std::array<uint64_t, 2> order = {weaker_block_, 1 - weaker_block_};
  for (const uint64_t block : order) {
    RAIDX_CO_TRY(co_await device_->Write(kFenceOffset + block * kBlockBytes, bytes));
    RAIDX_CO_TRY(co_await Flush());
  }
  stored_ = fence;
  co_return Ok();
}

Task<Status> FencedDevice::Write(uint64_t offset, Rope data) {
  if (offset < kFenceEnd) return WriteAroundFence(offset, std::move(data));
  return device_->Write(offset, std::move(data));
}

Task<Status> FencedDevice::WriteAroundFence(uint64_t offset, Rope data) {
  const std::vector<Stretch> parts = OutsideFence(offset, data.size());
  for (const Stretch& part : parts) {
    Rope bytes = data.Slice(part.offset - offset, part.length);
    RAIDX_CO_TRY(co_await device_->Write(part.offset, std::move(bytes)));
  }
  co_return Ok();
}

Task<Status> FencedDevice::Zero(uint64_t offset, uint64_t length, ZeroMode mode) {
  const std::vector<Stretch> parts = OutsideFence(offset, length);
  for (const Stretch& part : parts) {
    RAIDX_CO_TRY(co_await device_->Zero(part.offset, part.length, mode));
  }
  co_return Ok();
}

Task<Status> FencedDevice::Discard(uint64_t offset, uint64_t length) {
  const std::vector<Stretch> parts = OutsideFence(offset, length);
  for (const Stretch& part : parts)
    RAIDX_CO_TRY(co_await device_->Discard(part.offset, part.length));
  co_return Ok();
}

Task<Status> FencedDevice::Flush() {
  const uint64_t begun_before = flushes_begun_;
  const Lock::Guard guard = co_await flushing_.Exclusive();
  // One that began after this call does for it too.
  if (flushed_ && flushes_begun_ == begun_before) {
    ++flushes_begun_;
    flushed_ = co_await device_->Flush();
  }
  co_return flushed_;
}

}  // namespace raidx::remote
