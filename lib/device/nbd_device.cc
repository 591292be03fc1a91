#include "device/nbd_device.h"

#include <algorithm>

#include "device/nbd_link.h"
#include "io/lock.h"
#include "io/task_group.h"

namespace raidx {
namespace {

// What every server takes, unless it says less.
constexpr uint64_t kMaxRequestBytes = 32 * kMiB;

// An export, through one connection and on the terms that were agreed for it.
class Connection final : public Device {
 public:
  explicit Connection(UringLoop& loop) : loop_(loop), link_(std::make_shared<NbdLink>(loop)) {}
  ~Connection() override { link_->Close(); }

  Task<Status> Connect(std::string uri, DeviceOptions options) {
    RAIDX_CO_TRY(co_await link_->Connect(std::move(uri), options.connect_timeout));
    co_return Adopt(link_->handle(), options.read_only);
  }

  DeviceInfo info() const override { return info_; }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    const Buffer buffer = Buffer::Allocate(length);
    RAIDX_CO_TRY(co_await InParts(&Connection::ReadPart, offset, buffer));
    co_return Rope(buffer);
  }

  Task<Status> Write(uint64_t offset, Rope data) override {
    if (info_.read_only) co_return Fail(ErrorCode::kDenied, "the device is open for reading only");
    const Buffer buffer = data.Flatten();  // libnbd has no vectored write.
    co_return co_await InParts(&Connection::WritePart, offset, buffer);
  }

  Task<Status> Flush() override {
    if (!needs_flush_) co_return Ok();
    const auto issue = [](nbd_handle* handle, nbd_completion_callback callback) {
      return nbd_aio_flush(handle, callback, 0);
    };
    co_return co_await link_->Run("cannot flush", issue);
  }

  Task<Status> Discard(uint64_t offset, uint64_t length) override {
    if (info_.read_only) co_return Fail(ErrorCode::kDenied, "the device is open for reading only");
    if (!can_trim_) co_return Fail(ErrorCode::kUnsupported, "the server does not offer TRIM");
    for (uint64_t at = 0; at < length; at += part_bytes_) {
      RAIDX_CO_TRY(co_await TrimPart(offset + at, std::min(part_bytes_, length - at)));
    }
    co_return Ok();
  }

 private:
  using Transfer = Task<Status> (Connection::*)(uint64_t offset, MutableBytes bytes);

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
    can_trim_ = nbd_can_trim(handle) == 1;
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

  Task<Status> TrimPart(uint64_t offset, uint64_t length) {
    return link_->Run("cannot trim", [=](nbd_handle* handle, nbd_completion_callback callback) {
      return nbd_aio_trim(handle, length, offset, callback, 0);
    });
  }

  UringLoop& loop_;
  std::shared_ptr<NbdLink> link_;
  DeviceInfo info_;
  uint64_t part_bytes_ = kMaxRequestBytes;
  uint32_t write_flags_ = 0;
  bool needs_flush_ = false;
  bool can_trim_ = false;
};

// An export's size is fixed for each connection, so growing means moving to a new one. Requests
// share `switching_`, and the move holds it alone.
class NbdDevice final : public Device {
 public:
  NbdDevice(UringLoop& loop, std::string uri, DeviceOptions options,
            std::unique_ptr<Connection> connection)
      : loop_(loop),
        uri_(std::move(uri)),
        options_(options),
        connection_(std::move(connection)),
        switching_(loop) {}

  DeviceInfo info() const override { return connection_->info(); }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    const Lock::Guard guard = co_await switching_.Shared();
    co_return co_await connection_->Read(offset, length);
  }

  Task<Status> Write(uint64_t offset, Rope data) override {
    const Lock::Guard guard = co_await switching_.Shared();
    co_return co_await connection_->Write(offset, std::move(data));
  }

  Task<Status> Flush() override {
    const Lock::Guard guard = co_await switching_.Shared();
    RAIDX_CO_TRY(std::exchange(unreported_flush_, Ok()));
    co_return co_await connection_->Flush();
  }

  Task<Status> Discard(uint64_t offset, uint64_t length) override {
    const Lock::Guard guard = co_await switching_.Shared();
    co_return co_await connection_->Discard(offset, length);
  }

  Task<Status> Refresh() override {
    auto next = std::make_unique<Connection>(loop_);
    RAIDX_CO_TRY(co_await next->Connect(uri_, options_));
    if (next->info().size_bytes <= info().size_bytes) co_return Ok();

    const Lock::Guard guard = co_await switching_.Exclusive();
    if (next->info().size_bytes <= info().size_bytes) co_return Ok();  // Another call was first.
    // A flush on the new connection need not cover the old one's writes.
    const Status flushed = co_await connection_->Flush();
    if (!flushed) {
      unreported_flush_ = flushed;
      co_return flushed;
    }
    RAIDX_CO_TRY(co_await CheckSameExport(*next));
    connection_ = std::move(next);
    co_return Ok();
  }

 private:
  // Another server may have taken the address. A member's first block is its label.
  Task<Status> CheckSameExport(Connection& next) {
    const uint64_t length = std::min(info().size_bytes, kBlockBytes);
    RAIDX_CO_ASSIGN(Rope ours, co_await connection_->Read(0, length));
    RAIDX_CO_ASSIGN(Rope theirs, co_await next.Read(0, length));
    if (std::ranges::equal(ours.Flatten().bytes(), theirs.Flatten().bytes())) co_return Ok();
    co_return Fail(ErrorCode::kInvalid, "its address now leads to another export");
  }

  UringLoop& loop_;
  std::string uri_;
  DeviceOptions options_;
  std::unique_ptr<Connection> connection_;
  Lock switching_;
  Status unreported_flush_;  // A server reports lost writes once, and the writer must hear of it.
};

}  // namespace

Task<Result<std::shared_ptr<Device>>> OpenNbdDevice(UringLoop& loop, std::string uri,
                                                    DeviceOptions options) {
  auto connection = std::make_unique<Connection>(loop);
  RAIDX_CO_TRY(co_await connection->Connect(uri, options));
  co_return std::make_shared<NbdDevice>(loop, std::move(uri), options, std::move(connection));
}

}  // namespace raidx
