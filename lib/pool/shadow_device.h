#pragma once

#include <map>
#include <memory>

#include "device/device.h"

namespace raidx {

// A member's device for a pool that is open read-only. What recovery writes stays in memory, where
// reads find it; the journal's size bounds that.
class ShadowDevice final : public Device {
 public:
  explicit ShadowDevice(std::shared_ptr<Device> device) : device_(std::move(device)) {}

  DeviceInfo info() const override { return device_->info(); }
  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override;
  Task<Status> Write(uint64_t offset, Rope data) override;
  Task<Status> Flush() override { co_return Ok(); }

 private:
  std::shared_ptr<Device> device_;
  std::map<uint64_t, Buffer> blocks_;  // By offset.
};

}  // namespace raidx
