#include <libnbd.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <unordered_map>

#include "target.h"

namespace raidx {
namespace {

Failure NbdFailure() {
  const char* message = nbd_get_error();
  return Fail(ErrorCode::kIo, "{}", message ? message : "the connection has ended");
}

class NbdTarget final : public Target {
 public:
  Status Connect(const std::string& uri, bool writes) {
    if (!handle_ || nbd_connect_uri(nbd(), uri.c_str()) != 0) return NbdFailure();
    if (writes && nbd_is_read_only(nbd()) == 1) {
      return Fail(ErrorCode::kDenied, "it is read-only; use --reads-only");
    }
    nbd_set_pread_initialize(nbd(), false);
    return Ok();
  }

  Limits limits() const override {
    Limits limits{.size_bytes = static_cast<uint64_t>(nbd_get_size(nbd())),
                  .can_trim = nbd_can_trim(nbd()) == 1};
    limits.alignment_bytes = std::max<int64_t>(512, nbd_get_block_size(nbd(), LIBNBD_SIZE_MINIMUM));
    if (const int64_t most = nbd_get_block_size(nbd(), LIBNBD_SIZE_MAXIMUM); most > 0) {
      limits.max_transfer_bytes = std::min<uint64_t>(limits.max_transfer_bytes, most);
    }
    return limits;
  }

  Status Start(const TraceRequest& request, std::byte* data, uint64_t tag) override {
    if (request.action == TraceAction::kFlush && nbd_can_flush(nbd()) != 1) {
      needless_.push_back(tag);
      return Ok();
    }
    const int64_t cookie = Send(request, data);
    if (cookie < 0) return NbdFailure();
    tags_[cookie] = tag;
    return Ok();
  }

  Status Collect(Duration timeout, std::vector<uint64_t>& tags) override {
    if (!needless_.empty()) {
      tags.insert(tags.end(), needless_.begin(), needless_.end());
      needless_.clear();
      return Ok();
    }
    if (FirstEnded() == 0) RAIDX_TRY(Poll(timeout));
    while (const int64_t cookie = FirstEnded()) {
      if (nbd_aio_command_completed(nbd(), cookie) != 1) return NbdFailure();
      tags.push_back(tags_.extract(cookie).mapped());
    }
    return Ok();
  }

 private:
  nbd_handle* nbd() const { return handle_.get(); }

  int64_t FirstEnded() const {
    return tags_.empty() ? 0 : std::max<int64_t>(0, nbd_aio_peek_command_completed(nbd()));
  }

  int64_t Send(const TraceRequest& request, std::byte* data) {
    const uint64_t length = request.length_bytes;
    const uint64_t offset = request.offset_bytes;
    switch (request.action) {
      case TraceAction::kRead:
        return nbd_aio_pread(nbd(), data, length, offset, {}, 0);
      case TraceAction::kWrite:
        return nbd_aio_pwrite(nbd(), data, length, offset, {}, 0);
      case TraceAction::kTrim:
        return nbd_aio_trim(nbd(), length, offset, {}, 0);
      case TraceAction::kFlush:
        break;
    }
    return nbd_aio_flush(nbd(), {}, 0);
  }

  // nbd_poll() counts in milliseconds, which is too coarse for a trace's clock.
  Status Poll(Duration timeout) {
    const bool sends = (nbd_aio_get_direction(nbd()) & LIBNBD_AIO_DIRECTION_WRITE) != 0;
    pollfd socket{.fd = nbd_aio_get_fd(nbd()),
                  .events = static_cast<short>(sends ? POLLIN | POLLOUT : POLLIN)};
    if (socket.fd < 0) return Fail(ErrorCode::kUnavailable, "the server has closed the connection");
    const timespec limit{timeout.count() / std::nano::den, timeout.count() % std::nano::den};
    if (ppoll(&socket, 1, &limit, nullptr) < 0 && errno != EINTR) return FailErrno(errno, "poll");
    if (socket.revents == 0) return Ok();
    const int result =
        socket.revents == POLLOUT ? nbd_aio_notify_write(nbd()) : nbd_aio_notify_read(nbd());
    return result < 0 ? NbdFailure() : Ok();
  }

  std::unique_ptr<nbd_handle, decltype(&nbd_close)> handle_{nbd_create(), nbd_close};
  std::unordered_map<int64_t, uint64_t> tags_;  // By cookie.
  std::vector<uint64_t> needless_;              // Flushes of a server that has no cache.
};

}  // namespace

Result<std::unique_ptr<Target>> OpenNbdTarget(const std::string& uri, bool writes) {
  auto target = std::make_unique<NbdTarget>();
  RAIDX_TRY(target->Connect(uri, writes));
  return target;
}

}  // namespace raidx
