#include "control/files.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <tuple>

#include "base/text.h"
#include "base/units.h"

namespace raidx {
namespace {

Failure Cannot(std::string_view verb, const std::string& path) {
  const int number = errno;
  return FailErrno(number, fmt::format("cannot {} {}", verb, Printable(path)));
}

std::string FolderOf(const std::string& path) {
  const size_t slash = path.rfind('/');
  if (slash == std::string::npos) return ".";
  return slash == 0 ? "/" : path.substr(0, slash);
}

std::string ThroughLinks(const std::string& path) {
  std::array<char, PATH_MAX> resolved{};
  return realpath(path.c_str(), resolved.data()) != nullptr ? resolved.data() : path;
}

Status SyncFolder(const std::string& path) {
  const UniqueFd fd(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!fd.valid() || fsync(fd.get()) != 0) return Cannot("flush the folder", path);
  return Ok();
}

Status FillLike(int fd, const std::string& path, std::string_view bytes) {
  struct stat old{};
  if (stat(path.c_str(), &old) == 0) {
    if (!S_ISREG(old.st_mode)) {
      return Fail(ErrorCode::kInvalid, "{} is not a regular file", Printable(path));
    }
    std::ignore = fchown(fd, old.st_uid, old.st_gid);  // Only root may give a file away.
    if (fchmod(fd, old.st_mode & ALLPERMS) != 0) return Cannot("keep the mode of", path);
  }
  while (!bytes.empty()) {
    const ssize_t written = write(fd, bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) return Cannot("write", path);
    if (written > 0) bytes.remove_prefix(static_cast<size_t>(written));
  }
  if (fsync(fd) != 0) return Cannot("flush", path);
  return Ok();
}

// Writes the successor of `path` beside it, and returns its name.
Result<std::string> WriteDraft(const std::string& path, std::string_view bytes) {
  std::string draft = path + ".XXXXXX";
  const UniqueFd fd(mkostemp(draft.data(), O_CLOEXEC));
  if (!fd.valid()) return Cannot("write", path);
  const Status filled = FillLike(fd.get(), path, bytes);
  if (filled) return draft;
  unlink(draft.c_str());
  return Failure(filled.error());
}

}  // namespace

Result<std::string> AbsolutePath(const std::string& path) {
  if (path.starts_with('/')) return path;
  std::array<char, PATH_MAX> here{};
  if (getcwd(here.data(), here.size()) == nullptr) return Cannot("find the folder of", path);
  return fmt::format("{}/{}", here.data(), path);
}

Status MakeFolder(const std::string& path, mode_t mode) {
  if (access(path.c_str(), F_OK) == 0) return Ok();
  const std::string parent = FolderOf(path);
  if (parent != path) RAIDX_TRY(MakeFolder(parent, 0755));
  if (mkdir(path.c_str(), mode) != 0 && errno != EEXIST) return Cannot("make the folder", path);
  return SyncFolder(parent);
}

Result<UniqueFd> LockFolder(const std::string& path) {
  constexpr int kPauseMs = 5;
  constexpr int kPatienceMs = 10'000;
  UniqueFd fd(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!fd.valid()) return Cannot("open the folder", path);
  for (int waited_ms = 0; waited_ms < kPatienceMs; waited_ms += kPauseMs) {
    if (flock(fd.get(), LOCK_EX | LOCK_NB) == 0) return fd;
    if (errno != EWOULDBLOCK) return Cannot("lock the folder", path);
    poll(nullptr, 0, kPauseMs);
  }
  return Fail(ErrorCode::kBusy, "another process keeps the folder {} locked; lslocks names it",
              Printable(path));
}

Result<std::string> ReadFile(const std::string& path, size_t max_bytes) {
  const UniqueFd fd(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  struct stat facts{};
  if (!fd.valid() || fstat(fd.get(), &facts) != 0) return Cannot("read", path);
  if (!S_ISREG(facts.st_mode)) {
    return Fail(ErrorCode::kInvalid, "{} is not a regular file", Printable(path));
  }
  std::string bytes;
  std::array<char, 16 * kKiB> piece{};
  while (bytes.size() <= max_bytes) {
    const ssize_t count = read(fd.get(), piece.data(), piece.size());
    if (count == 0) return bytes;
    if (count < 0 && errno != EINTR) return Cannot("read", path);
    if (count > 0) bytes.append(piece.data(), static_cast<size_t>(count));
  }
  return Fail(ErrorCode::kInvalid, "{} is larger than {}", Printable(path), FormatSize(max_bytes));
}

Status ReplaceFile(const std::string& path, std::string_view bytes) {
  const std::string target = ThroughLinks(path);
  RAIDX_ASSIGN(const std::string draft, WriteDraft(target, bytes));
  if (std::rename(draft.c_str(), target.c_str()) == 0) return SyncFolder(FolderOf(target));
  Status failure = Cannot("replace", path);
  unlink(draft.c_str());
  return failure;
}

Status RehearseReplaceFile(const std::string& path, std::string_view bytes) {
  RAIDX_ASSIGN(const std::string draft, WriteDraft(ThroughLinks(path), bytes));
  return RemoveFile(draft);
}

Status RemoveFile(const std::string& path) {
  if (unlink(path.c_str()) != 0) return Cannot("remove", path);
  return SyncFolder(FolderOf(path));
}

}  // namespace raidx
