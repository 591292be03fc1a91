#include "device/local_discard.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <system_error>
#include <thread>

#include "base/unique_fd.h"

namespace raidx {
namespace {

// <linux/fs.h> has it, and clashes with <sys/mount.h>.
constexpr unsigned kBlockDiscard = _IO(0x12, 119);

struct DiscardCall {
  static constexpr int kRunning = -1;

  void Run() {
    std::array range = {offset, length};
    const int result = method == DiscardMethod::kBlockDevice
                           ? ioctl(file.get(), kBlockDiscard, range.data())
                           : fallocate(file.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE,
                                       static_cast<off_t>(offset), static_cast<off_t>(length));
    const int cause = result == 0 ? 0 : errno;
    file.Reset();
    error = cause;
    eventfd_write(ended.get(), 1);
  }

  DiscardMethod method = DiscardMethod::kNone;
  uint64_t offset = 0;
  uint64_t length = 0;
  UniqueFd file;
  UniqueFd ended;
  std::atomic<int> error = kRunning;
};

Result<std::shared_ptr<DiscardCall>> StartDiscard(int fd, DiscardMethod method, uint64_t offset,
                                                  uint64_t length) try {
  auto call = std::make_shared<DiscardCall>();
  call->method = method;
  call->offset = offset;
  call->length = length;
  call->file = UniqueFd(fcntl(fd, F_DUPFD_CLOEXEC, 0));
  call->ended = UniqueFd(eventfd(0, EFD_CLOEXEC));
  if (!call->file.valid() || !call->ended.valid())
    return Fail(ErrorCode::kBusy, "cannot discard: there are too many open files");
  std::thread([call] { call->Run(); }).detach();
  return call;
} catch (const std::system_error& error) {
  return Fail(ErrorCode::kBusy, "cannot discard: {}", error.what());
}

}  // namespace

DiscardMethod ChooseDiscardMethod(int fd) {
  struct stat file{};
  if (fstat(fd, &file) != 0) return DiscardMethod::kNone;
  if (S_ISBLK(file.st_mode)) return DiscardMethod::kBlockDevice;
  return file.st_blocks * S_BLKSIZE < file.st_size ? DiscardMethod::kPunchHole
                                                   : DiscardMethod::kNone;
}

Task<Status> DiscardAside(UringLoop& loop, int fd, DiscardMethod method, uint64_t offset,
                          uint64_t length) {
  if (method == DiscardMethod::kNone)
    co_return Fail(ErrorCode::kUnsupported, "a file that has all its space keeps it");
  RAIDX_CO_ASSIGN(const std::shared_ptr<DiscardCall> call,
                  StartDiscard(fd, method, offset, length));
  while (call->error == DiscardCall::kRunning) co_await loop.WaitFor(call->ended.get(), POLLIN);
  if (call->error == 0) co_return Ok();
  if (call->error == EOPNOTSUPP) co_return Fail(ErrorCode::kUnsupported, "it cannot discard");
  co_return FailErrno(call->error, fmt::format("cannot discard at byte {}", offset));
}

}  // namespace raidx
