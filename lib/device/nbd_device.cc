#include "device/nbd_device.h"

#include <algorithm>

#include "device/nbd_link.h"
#include "io/task_group.h"

namespace raidx {
namespace {

// What every server takes, unless it says less.
constexpr uint64_t kMaxRequestBytes = 32 * kMiB;

class NbdDevice final : public Device {
 public:
  explicit NbdDevice(UringLoop& loop) : loop_(loop), link_(std::make_shared<NbdLink>(loop)) {}
  ~NbdDevice() override { link_->Close(); }

  Task<Status> Connect(std::string uri, DeviceOptions options) {
    RAIDX_CO_TRY(co_await link_->Connect(std::move(uri), options.connect_timeout));
    co_return Adopt(link_->handle(), options.read_only);
  }

  DeviceInfo info() const override { return info_; }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    const Buffer buffer = Buffer::Allocate(length);
    RAIDX_CO_TRY(co_await InParts(&NbdDevice::ReadPart, offset, buffer));
    co_return Rope(buffer);
  }

  Task<Status> Write(uint64_t offset, Rope data) override {
    if (info_.read_only) co_return Fail(ErrorCode::kDenied, "the device is open for reading only");
    const Buffer buffer = data.Flatten();  // libnbd has no vectored write.
    co_return co_await InParts(&NbdDevice::WritePart, offset, buffer);
  }

  Task<Status> Flush() override {
    if (!needs_flush_) co_return Ok();
    const auto issue = [](nbd_handle* handle, nbd_completion_callback callback) {
      return nbd_aio_flush(handle, callback, 0);
    };
    co_return co_await link_->Run("cannot flush", issue);
  }

 private:
  using Transfer = Task<Status> (NbdDevice::*)(uint64_t offset, MutableBytes bytes);

  // Takes on the server's terms, or refuses them.
  Status Adopt(nbd_handle* handle, bool read_only) {
    const int64_t size = nbd_get_size(handle);
    if (size < 0) return Fail(ErrorCode::kIo, "the server gave no valid size");
    info_ = {.size_bytes = static_cast<uint64_t>(size),
             .read_only = read_only,
             .rotational = nbd_is_rotational(handle) == 1};
    const int64_t least = nbd_get_block_size(handle, LIBNBD_SIZE_MINIMUM);
    if (std::cmp_greater(least, kBlockBytes)) {
      return Fail(ErrorCode::kUnsupported,
                  "the server's minimum block size is {} bytes; the most that works is {}", least,
                  kBlockBytes);
    }
    if (const int64_t most = nbd_get_block_size(handle, LIBNBD_SIZE_MAXIMUM); most > 0) {
      part_bytes_ = std::bit_floor(std::min(static_cast<uint64_t>(most), kMaxRequestBytes));
    }
    if (read_only) return Ok();
    if (nbd_is_read_only(handle) == 1) return Fail(ErrorCode::kDenied, "the export is read-only");
    needs_flush_ = nbd_can_flush(handle) == 1;
    if (needs_flush_) return Ok();
    // Without FLUSH, only FUA on every write says that data is safe.
    write_flags_ = LIBNBD_CMD_FLAG_FUA;
    if (nbd_can_fua(handle) == 1) return Ok();
    return Fail(ErrorCode::kUnsupported,
                "the server offers neither FLUSH nor FUA, so no write to it is known to be "
                "durable; turn one of them on there");
  }

  Task<Status> InParts(Transfer transfer, uint64_t offset, const Buffer& buffer) {
    if (buffer.empty()) co_return Ok();
    if (buffer.size() <= part_bytes_) co_return co_await (this->*transfer)(offset, buffer.bytes());
    TaskGroup parts(loop_);
    for (size_t at = 0; at < buffer.size(); at += part_bytes_) {
      const size_t size = std::min(part_bytes_, buffer.size() - at);
      parts.Spawn((this->*transfer)(offset + at, buffer.bytes().subspan(at, size)));
    }
    co_await parts.Join();
    co_return parts.status();
  }

  Task<Status> ReadPart(uint64_t offset, MutableBytes bytes) {
    return link_->Run("cannot read", [=](nbd_handle* handle, nbd_completion_callback callback) {
      return nbd_aio_pread(handle, bytes.data(), bytes.size(), offset, callback, 0);
    });
  }

  Task<Status> WritePart(uint64_t offset, MutableBytes bytes) {
    return link_->Run(
        "cannot write", [=, this](nbd_handle* handle, nbd_completion_callback callback) {
          return nbd_aio_pwrite(handle, bytes.data(), bytes.size(), offset, callback, write_flags_);
        });
  }

  UringLoop& loop_;
  std::shared_ptr<NbdLink> link_;
  DeviceInfo info_;
  uint64_t part_bytes_ = kMaxRequestBytes;
  uint32_t write_flags_ = 0;
  bool needs_flush_ = false;
};

}  // namespace

Task<Result<std::shared_ptr<Device>>> OpenNbdDevice(UringLoop& loop, std::string uri,
                                                    DeviceOptions options) {
  auto device = std::make_shared<NbdDevice>(loop);
  RAIDX_CO_TRY(co_await device->Connect(std::move(uri), options));
  co_return device;
}

}  // namespace raidx
