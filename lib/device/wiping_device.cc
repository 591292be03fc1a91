#include "device/wiping_device.h"

#include "device/inspect.h"
#include "io/lock.h"

namespace raidx {
namespace {

class WipingDevice final : public Device {
 public:
  WipingDevice(Loop& loop, std::shared_ptr<Device> device)
      : device_(std::move(device)), wiping_(loop) {}

  DeviceInfo info() const override { return device_->info(); }
  SharedDisk* shared() override { return device_->shared(); }
  Task<Status> Flush() override { return device_->Flush(); }
  Task<Status> Refresh() override { return device_->Refresh(); }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    return device_->Read(offset, length);
  }

  Task<Status> Write(uint64_t offset, Rope data) override {
    if (!wiped_) RAIDX_CO_TRY(co_await Wipe());
    co_return co_await device_->Write(offset, std::move(data));
  }

  Task<Status> Discard(uint64_t offset, uint64_t length) override {
    return device_->Discard(offset, length);
  }

 private:
  Task<Status> Wipe() {
    const Lock::Guard guard = co_await wiping_.Exclusive();
    if (!wiped_) RAIDX_CO_TRY(co_await WipeSignatures(*device_));
    wiped_ = true;
    co_return Ok();
  }

  std::shared_ptr<Device> device_;
  Lock wiping_;
  bool wiped_ = false;
};

}  // namespace

std::shared_ptr<Device> WipeAtFirstWrite(Loop& loop, std::shared_ptr<Device> device) {
  return std::make_shared<WipingDevice>(loop, std::move(device));
}

}  // namespace raidx
