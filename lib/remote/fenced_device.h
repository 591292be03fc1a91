#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "device/device.h"
#include "io/lock.h"

namespace raidx::remote {

// The fence in one of its two blocks, and back. Decoding is safe on any bytes: it gives the empty
// fence for a block that never held one, and nothing for one that is damaged or of another version.
Buffer EncodeFence(const Fence& fence);
std::optional<Fence> DecodeFence(ByteView block);

// A served device, with the fence that is kept on it. All changes pass over the fence's
// blocks. Flushes take turns, and all fail once one has: the kernel tells of a loss only once.
class FencedDevice final : public Device {
 public:
  FencedDevice(Loop& loop, std::shared_ptr<Device> device)
      : device_(std::move(device)), flushing_(loop) {}

  // Writes nothing.
  Task<Result<Fence>> LoadFence();
  // Durably, and so that a crash leaves this fence or the one before. One call at a time.
  Task<Status> StoreFence(Fence fence);

  DeviceInfo info() const override { return device_->info(); }
  Task<Status> Refresh() override { return device_->Refresh(); }
  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    return device_->Read(offset, length);
  }
  Task<Status> Write(uint64_t offset, Rope data) override;
  Task<Status> Zero(uint64_t offset, uint64_t length, ZeroMode mode) override;
  Task<Status> Discard(uint64_t offset, uint64_t length) override;
  Task<Status> Flush() override;

  bool flush_failed() const { return !flushed_; }

 private:
  Task<Status> WriteAroundFence(uint64_t offset, Rope data);

  std::shared_ptr<Device> device_;
  uint64_t weaker_block_ = 0;    // The one to overwrite first.
  std::optional<Fence> stored_;  // What was loaded might be only in a cache.
  Lock flushing_;
  uint64_t flushes_begun_ = 0;
  Status flushed_;
};

}  // namespace raidx::remote
