#include <fcntl.h>
#include <liburing.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <unordered_map>

#include "base/unique_fd.h"
#include "target.h"

namespace raidx {
namespace {

class FileTarget final : public Target {
 public:
  FileTarget() = default;
  FileTarget(const FileTarget&) = delete;
  FileTarget& operator=(const FileTarget&) = delete;
  ~FileTarget() override {
    if (!has_ring_) return;
    // After a failure the others still use their buffers.
    io_uring_submit_and_wait(&ring_, lengths_.size());
    io_uring_queue_exit(&ring_);
  }

  Status Open(const std::string& path, bool writes, uint32_t depth) {
    struct statx facts{};
    if (statx(AT_FDCWD, path.c_str(), 0, STATX_TYPE | STATX_DIOALIGN, &facts) != 0) {
      return FailErrno(errno, "cannot open it");
    }
    if (!S_ISBLK(facts.stx_mode) && !S_ISREG(facts.stx_mode)) {
      return Fail(
          ErrorCode::kInvalid,
          "it is no file or block device; a socket is named nbd+unix:///EXPORT?socket=PATH");
    }
    const int access = writes ? O_RDWR | (S_ISBLK(facts.stx_mode) ? O_EXCL : 0) : O_RDONLY;
    file_ = UniqueFd(open(path.c_str(), access | O_DIRECT | O_CLOEXEC));
    if (!file_.valid()) return FailErrno(errno, "cannot open it with O_DIRECT");
    const off_t size = lseek(file_.get(), 0, SEEK_END);
    if (size < 0) return FailErrno(errno, "cannot tell its size");
    limits_.size_bytes = size;
    limits_.alignment_bytes = facts.stx_dio_offset_align == 0
                                  ? kBlockBytes
                                  : std::max<uint64_t>(512, facts.stx_dio_offset_align);
    const int result = io_uring_queue_init(depth, &ring_, 0);
    if (result < 0) return FailErrno(-result, "cannot set up io_uring");
    has_ring_ = true;
    return Ok();
  }

  Limits limits() const override { return limits_; }

  Status Start(const TraceRequest& request, std::byte* data, uint64_t tag) override {
    io_uring_sqe* entry = io_uring_get_sqe(&ring_);
    if (request.action == TraceAction::kRead) {
      io_uring_prep_read(entry, file_.get(), data, request.length_bytes, request.offset_bytes);
    } else if (request.action == TraceAction::kWrite) {
      io_uring_prep_write(entry, file_.get(), data, request.length_bytes, request.offset_bytes);
    } else {
      io_uring_prep_fsync(entry, file_.get(), IORING_FSYNC_DATASYNC);
    }
    io_uring_sqe_set_data64(entry, tag);
    lengths_[tag] = request.length_bytes;
    const int result = io_uring_submit(&ring_);
    return result < 0 ? FailErrno(-result, "cannot start a request") : Ok();
  }

  Status Collect(Duration timeout, std::vector<uint64_t>& tags) override {
    __kernel_timespec limit{timeout.count() / std::nano::den, timeout.count() % std::nano::den};
    io_uring_cqe* ended = nullptr;
    const int waited = io_uring_wait_cqe_timeout(&ring_, &ended, &limit);
    if (waited < 0 && waited != -ETIME && waited != -EINTR)
      return FailErrno(-waited, "cannot wait");
    while (io_uring_peek_cqe(&ring_, &ended) == 0) {
      const int result = ended->res;
      tags.push_back(io_uring_cqe_get_data64(ended));
      io_uring_cqe_seen(&ring_, ended);
      const uint64_t length = lengths_.extract(tags.back()).mapped();
      if (result < 0) return FailErrno(-result, "a request failed");
      if (std::cmp_not_equal(result, length)) {
        return Fail(ErrorCode::kIo, "a request for {} bytes ended after {}", length, result);
      }
    }
    return Ok();
  }

 private:
  UniqueFd file_;
  Limits limits_;
  io_uring ring_{};
  bool has_ring_ = false;
  std::unordered_map<uint64_t, uint64_t> lengths_;  // Of the requests under way, by tag.
};

}  // namespace

Result<std::unique_ptr<Target>> OpenFileTarget(const std::string& path, bool writes,
                                               uint32_t depth) {
  auto target = std::make_unique<FileTarget>();
  RAIDX_TRY(target->Open(path, writes, depth));
  return target;
}

}  // namespace raidx
