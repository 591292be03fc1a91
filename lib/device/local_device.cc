#include "device/local_device.h"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include <algorithm>
#include <cerrno>
#include <future>
#include <map>
#include <thread>

#include "base/unique_fd.h"
#include "device/local_discard.h"
#include "device/sysfs.h"
#include "io/gather.h"

namespace raidx {
namespace {

enum class Access : uint8_t {
  kDirect,
  kBuffered,
  // For files in RAM. They never wait, and io_uring would hand each request to a worker thread.
  kInline,
};

// Copying this much into RAM takes longer than handing it to another core.
constexpr size_t kWorthAThreadBytes = 256 * kKiB;

Buffer CopyOf(const Rope& rope) {
  Buffer copy = Buffer::Allocate(rope.size());
  rope.CopyTo(copy.data());
  return copy;
}

// The same bytes in aligned pieces. Only the blocks that are not yet aligned are copied.
Rope Aligned(const Rope& data) {
  Rope aligned;
  Rope loose;
  for (const Buffer& piece : data.pieces()) {
    const size_t head = std::min(piece.size(), RoundUp(loose.size(), kBlockBytes) - loose.size());
    const Buffer body = piece.Slice(head, RoundDown(piece.size() - head, kBlockBytes));
    if (body.empty() || !body.aligned()) {
      loose.Append(piece);
      continue;
    }
    loose.Append(piece.Slice(0, head));
    aligned.Append(CopyOf(loose));
    aligned.Append(body);
    loose = Rope(piece.Slice(head + body.size(), piece.size() - head - body.size()));
  }
  aligned.Append(CopyOf(loose));
  return aligned;
}

ssize_t OrMinusErrno(ssize_t result) { return result < 0 ? -errno : result; }

Failure TransferFailure(ssize_t result, std::string_view verb, uint64_t offset) {
  const std::string what = fmt::format("cannot {} at byte {}", verb, offset);
  if (result == 0) return Fail(ErrorCode::kIo, "{}: the device has shrunk", what);
  return FailErrno(static_cast<int>(-result), what);
}

class LocalDevice final : public Device {
 public:
  LocalDevice(UringLoop& loop, UniqueFd fd, DeviceInfo info, Access access, DiscardMethod discard)
      : loop_(loop), fd_(std::move(fd)), info_(info), access_(access), discard_(discard) {}

  DeviceInfo info() const override { return info_; }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    Buffer buffer = Buffer::Allocate(length);
    for (MutableBytes left = buffer.bytes(); !left.empty();) {
      ssize_t count = 0;
      if (access_ == Access::kInline) {
        count =
            OrMinusErrno(pread(fd_.get(), left.data(), left.size(), static_cast<off_t>(offset)));
      } else {
        count = co_await loop_.Read(fd_.get(), left, offset);
      }
      if (count == -EINTR) continue;
      if (count <= 0) co_return TransferFailure(count, "read", offset);
      left = left.subspan(static_cast<size_t>(count));
      offset += static_cast<uint64_t>(count);
    }
    co_return Rope(std::move(buffer));
  }

  Task<Status> Write(uint64_t offset, Rope data) override {
    if (info_.read_only) co_return Fail(ErrorCode::kDenied, "the device is open for reading only");
    if (access_ == Access::kDirect && !std::ranges::all_of(data.pieces(), &Buffer::aligned)) {
      data = Aligned(data);
    }
    Gather gather(data);
    while (!gather.done()) {
      const std::span<const iovec> pieces = gather.next();
      ssize_t count = 0;
      if (access_ == Access::kInline && data.size() < kWorthAThreadBytes) {
        count = OrMinusErrno(pwritev(fd_.get(), pieces.data(), static_cast<int>(pieces.size()),
                                     static_cast<off_t>(offset)));
      } else {
        count = co_await loop_.WriteVector(fd_.get(), pieces, offset);
      }
      if (count == -EINTR) continue;
      if (count <= 0) co_return TransferFailure(count, "write", offset);
      gather.Advance(static_cast<size_t>(count));
      offset += static_cast<uint64_t>(count);
    }
    co_return Ok();
  }

  Task<Status> Flush() override {
    if (info_.read_only || access_ == Access::kInline) co_return Ok();
    const int result = co_await loop_.SyncData(fd_.get());
    if (result < 0) co_return FailErrno(-result, "cannot flush");
    co_return Ok();
  }

  // To keep the space of a block device, the kernel may write every zero itself.
  Task<Status> Zero(uint64_t offset, uint64_t length, ZeroMode mode) override {
    if (info_.read_only) co_return Fail(ErrorCode::kDenied, "the device is open for reading only");
    struct stat file{};
    const bool keep = mode == ZeroMode::kProvision;
    if (keep && (fstat(fd_.get(), &file) != 0 || !S_ISREG(file.st_mode))) {
      co_return FailErrno(EOPNOTSUPP, "cannot zero a range");
    }
    const int how = FALLOC_FL_KEEP_SIZE | (keep ? FALLOC_FL_ZERO_RANGE : FALLOC_FL_PUNCH_HOLE);
    const int result = co_await loop_.Allocate(fd_.get(), how, offset, length);
    if (result < 0) co_return FailErrno(-result, "cannot zero a range");
    co_return Ok();
  }

  Task<Status> Discard(uint64_t offset, uint64_t length) override {
    if (info_.read_only) co_return Fail(ErrorCode::kDenied, "the device is open for reading only");
    co_return co_await DiscardAside(loop_, fd_.get(), discard_, offset, length);
  }

  Task<Status> Refresh() override {
    const off_t size = lseek(fd_.get(), 0, SEEK_END);
    if (size < 0) co_return FailErrno(errno, "cannot find its size");
    info_.size_bytes = std::max(info_.size_bytes, static_cast<uint64_t>(size));
    co_return Ok();
  }

 private:
  UringLoop& loop_;
  UniqueFd fd_;
  DeviceInfo info_;
  Access access_;
  DiscardMethod discard_;
};

Result<UniqueFd> OpenAndLock(const std::string& path, const DeviceOptions& options) {
  // Looked at first, because merely opening a FIFO or a tape has effects.
  struct stat file{};
  if (stat(path.c_str(), &file) != 0) return FailErrno(errno, "cannot open");
  if (!S_ISBLK(file.st_mode) && !S_ISREG(file.st_mode)) {
    return Fail(ErrorCode::kInvalid, "it is neither a block device nor a regular file");
  }
  int flags = O_CLOEXEC | (options.read_only ? O_RDONLY : O_RDWR);
  if (options.exclusive && S_ISBLK(file.st_mode)) flags |= O_EXCL;
  UniqueFd fd(open(path.c_str(), flags));
  if (fd.valid() && (!options.exclusive || flock(fd.get(), LOCK_EX | LOCK_NB) == 0)) return fd;
  if (errno == EBUSY || errno == EWOULDBLOCK || errno == ETXTBSY) {
    return Fail(ErrorCode::kBusy, "it is in use: mounted, or held by another program or device");
  }
  return FailErrno(errno, fd.valid() ? "cannot lock" : "cannot open");
}

Result<DeviceInfo> Measure(int fd, bool read_only) {
  struct stat file{};
  const off_t size = lseek(fd, 0, SEEK_END);
  if (size < 0 || fstat(fd, &file) != 0) return FailErrno(errno, "cannot find its size");
  if (S_ISBLK(file.st_mode)) {
    int sector_bytes = 0;
    if (ioctl(fd, BLKSSZGET, &sector_bytes) == 0 && std::cmp_greater(sector_bytes, kBlockBytes)) {
      return Fail(ErrorCode::kUnsupported, "its sectors have {} bytes; the most that works is {}",
                  sector_bytes, kBlockBytes);
    }
    int write_protected = 0;
    if (!read_only && ioctl(fd, BLKROGET, &write_protected) == 0 && write_protected != 0) {
      return Fail(ErrorCode::kDenied, "it is read-only");
    }
  }
  const BlockNode node(S_ISBLK(file.st_mode) ? file.st_rdev : file.st_dev);
  return DeviceInfo{.size_bytes = static_cast<uint64_t>(size),
                    .read_only = read_only,
                    .rotational = node.rotational()};
}

// Turns O_DIRECT on if it works.
Access ChooseAccess(int fd) {
  struct stat file{};
  if (fstat(fd, &file) != 0) return Access::kBuffered;
  const bool regular = S_ISREG(file.st_mode);
  struct statfs system{};
  if (regular && fstatfs(fd, &system) == 0 &&
      (system.f_type == TMPFS_MAGIC || system.f_type == RAMFS_MAGIC)) {
    return Access::kInline;
  }
  const int flags = fcntl(fd, F_GETFL);
  if (fcntl(fd, F_SETFL, flags | O_DIRECT) != 0) return Access::kBuffered;
  if (!regular) return Access::kDirect;
  // Some file systems take the flag and then refuse I/O that is aligned only to a block.
  const Buffer block = Buffer::Allocate(kBlockBytes);
  if (pread(fd, block.data(), block.size(), kBlockBytes) >= 0 || errno != EINVAL) {
    return Access::kDirect;
  }
  fcntl(fd, F_SETFL, flags);
  return Access::kBuffered;
}

struct OpenFile {
  UniqueFd fd;
  DeviceInfo info;
  Access access = Access::kBuffered;
  DiscardMethod discard = DiscardMethod::kNone;
};

Result<OpenFile> OpenNow(const std::string& path, const DeviceOptions& options) {
  OpenFile file;
  RAIDX_ASSIGN(file.fd, OpenAndLock(path, options));
  RAIDX_ASSIGN(file.info, Measure(file.fd.get(), options.read_only));
  file.access = ChooseAccess(file.fd.get());
  file.discard = ChooseDiscardMethod(file.fd.get());
  return file;
}

// Opening waits for a disk or a file system that hangs, so it is done on a thread of its own. While
// one that was given up on is stuck, the path gets no other.
Task<Result<OpenFile>> OpenAside(Loop& loop, std::string path, DeviceOptions options) {
  static thread_local std::map<std::string, std::weak_ptr<void>> stuck;
  std::erase_if(stuck, [](const auto& entry) { return entry.second.expired(); });
  const Failure late = Fail(ErrorCode::kUnavailable, "cannot open: it did not answer in time");
  if (stuck.contains(path)) co_return late;

  co_await loop.Yield();  // The clock is stale if the loop has been standing.
  const Duration deadline = loop.Now() + options.connect_timeout;
  const auto attempt = std::make_shared<std::promise<Result<OpenFile>>>();
  std::future<Result<OpenFile>> opened = attempt->get_future();
  std::thread([attempt, path, options] { attempt->set_value(OpenNow(path, options)); }).detach();
  while (opened.wait_for(Duration(0)) != std::future_status::ready) {
    if (loop.Now() >= deadline) {
      stuck[path] = attempt;
      co_return late;
    }
    co_await loop.Sleep(std::chrono::milliseconds(1));
  }
  co_return opened.get();
}

}  // namespace

Task<Result<std::shared_ptr<Device>>> OpenLocalDevice(UringLoop& loop, std::string path,
                                                      DeviceOptions options) {
  constexpr Duration kPause = std::chrono::milliseconds(20);
  Result<OpenFile> file = co_await OpenAside(loop, path, options);
  for (Duration waited{0};
       !file && file.error().code() == ErrorCode::kBusy && waited < options.lock_timeout;
       waited += kPause) {
    co_await loop.Sleep(kPause);
    file = co_await OpenAside(loop, path, options);
  }
  if (!file) co_return Failure(file.error());
  co_return std::make_shared<LocalDevice>(loop, std::move(file->fd), file->info, file->access,
                                          file->discard);
}

}  // namespace raidx
