#include "control/pool_lock.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include <cerrno>

#include "base/text.h"
#include "control/files.h"

namespace raidx {
namespace {

constexpr int kPauseMs = 10;
constexpr int kPatienceMs = 1000;

// Unlike flock(2), this kind of lock can be looked at without being taken.
struct flock WholeFile() { return {.l_type = F_WRLCK, .l_whence = SEEK_SET}; }

}  // namespace

Result<PoolLock> PoolLock::Acquire(const Places& places, std::string_view pool) {
  RAIDX_TRY(MakeFolder(places.runtime_dir, 0700));
  const std::string path = places.LockPath(pool);
  const std::string attempt = "cannot lock " + Printable(path);
  for (int waited_ms = 0; waited_ms < kPatienceMs; waited_ms += kPauseMs) {
    UniqueFd fd(open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600));
    if (!fd.valid()) return FailErrno(errno, attempt);
    struct flock lock = WholeFile();
    if (fcntl(fd.get(), F_OFD_SETLK, &lock) == 0) {
      // The last holder may have removed the file since it was opened here.
      struct stat facts{};
      if (fstat(fd.get(), &facts) == 0 && facts.st_nlink > 0) return PoolLock(path, std::move(fd));
    } else if (errno != EAGAIN && errno != EACCES) {
      return FailErrno(errno, attempt);
    }
    poll(nullptr, 0, kPauseMs);
  }
  return Fail(ErrorCode::kBusy, "pool {} is already running; stop its raidxd first, with SIGTERM",
              Quoted(pool));
}

bool PoolLock::IsHeld(const Places& places, std::string_view pool) {
  const UniqueFd fd(open(places.LockPath(pool).c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  // Another user's pool may well be running.
  if (!fd.valid()) return errno == EACCES;
  struct flock lock = WholeFile();
  return fcntl(fd.get(), F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

void PoolLock::Release() {
  if (fd_.valid()) unlink(path_.c_str());
  fd_.Reset();
}

}  // namespace raidx
