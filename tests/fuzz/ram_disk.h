#pragma once

#include <map>

#include "device/device.h"

namespace raidx::fuzz {

// A member's device that never waits, and whose contents are cheap to copy.
class RamDisk final : public Device {
 public:
  using Blocks = std::map<uint64_t, Buffer>;  // By offset. The others are zeros.
  static constexpr uint64_t kSizeBytes = 2 * kMiB;

  explicit RamDisk(Blocks& blocks) : blocks_(blocks) {}

  DeviceInfo info() const override { return {.size_bytes = kSizeBytes}; }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    CheckRange(offset, length);
    Rope bytes;
    for (uint64_t at = offset; at < offset + length; at += kBlockBytes) {
      const auto block = blocks_.find(at);
      bytes.Append(block == blocks_.end() ? Buffer::SharedZeros(kBlockBytes) : block->second);
    }
    co_return bytes;
  }

  Task<Status> Write(uint64_t offset, Rope data) override {
    CheckRange(offset, data.size());
    const Buffer bytes = Buffer::Allocate(data.size());
    data.CopyTo(bytes.data());
    for (uint64_t at = 0; at < bytes.size(); at += kBlockBytes) {
      blocks_[offset + at] = bytes.Slice(at, kBlockBytes);
    }
    co_return Ok();
  }

  Task<Status> Flush() override { co_return Ok(); }

 private:
  static void CheckRange(uint64_t offset, uint64_t length) {
    Check((offset | length) % kBlockBytes == 0 && offset <= kSizeBytes &&
              length <= kSizeBytes - offset,
          "a request is whole blocks within its device");
  }

  Blocks& blocks_;
};

}  // namespace raidx::fuzz
