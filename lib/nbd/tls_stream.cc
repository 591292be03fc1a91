#include "nbd/tls_stream.h"

#include <gnutls/gnutls.h>

#include <algorithm>
#include <cerrno>
#include <tuple>

#include "base/text.h"

namespace raidx::nbd {
namespace {

constexpr size_t kRecordBytes = 16 * kKiB;
constexpr size_t kIncomingBytes = 64 * kKiB;

}  // namespace

TlsStream::~TlsStream() {
  if (session_ != nullptr) gnutls_deinit(session_);
}

Task<Status> TlsStream::Handshake() {
  RAIDX_CO_TRY(Begin());
  int result = gnutls_handshake(session_);
  while (result == GNUTLS_E_AGAIN) {
    RAIDX_CO_TRY(co_await SendRecords());
    RAIDX_CO_ASSIGN(const bool open, co_await ReceiveRecords());
    if (!open) co_return Fail(ErrorCode::kUnavailable, "the connection was closed");
    result = gnutls_handshake(session_);
  }
  established_ = result == 0;
  if (!established_) gnutls_alert_send_appropriate(session_, result);
  const Status sent = co_await SendRecords();
  if (!established_) co_return HandshakeFailure(result);
  co_return sent;
}

Task<Result<size_t>> TlsStream::Receive(MutableBytes into) {
  size_t filled = 0;
  while (filled < into.size() && !end_) {
    const ssize_t count = gnutls_record_recv(session_, &into[filled], into.size() - filled);
    if (count > 0) {
      filled += static_cast<size_t>(count);
    } else if (count != GNUTLS_E_AGAIN) {
      end_ = static_cast<int>(count);
    } else if (filled > 0) {
      break;
    } else {
      RAIDX_CO_ASSIGN(const bool open, co_await ReceiveRecords());
      if (!open) end_ = 0;
    }
  }
  if (filled > 0 || end_.value_or(0) == 0) co_return filled;
  co_return Fail(ErrorCode::kInvalid, "TLS: {}", gnutls_strerror(*end_));
}

Task<Status> TlsStream::ReceiveAll(MutableBytes into) {
  while (!into.empty()) {
    RAIDX_CO_ASSIGN(const size_t count, co_await Receive(into));
    if (count == 0) co_return Fail(ErrorCode::kUnavailable, "the connection was closed");
    into = into.subspan(count);
  }
  co_return Ok();
}

Task<Status> TlsStream::SendAll(Rope data) {
  while (!data.empty()) {
    RAIDX_CO_TRY(Seal(data));
    RAIDX_CO_TRY(co_await SendRecords());
    const size_t sent = std::exchange(sealed_bytes_, 0);
    data = data.Slice(sent, data.size() - sent);
  }
  co_return Ok();
}

Result<size_t> TlsStream::TrySend(const Rope& data) {
  RAIDX_TRY(Seal(data));
  RAIDX_ASSIGN(const size_t sent, socket_.TrySend(outgoing_));
  outgoing_ = outgoing_.Slice(sent, outgoing_.size() - sent);
  return outgoing_.empty() ? std::exchange(sealed_bytes_, 0) : 0;
}

void TlsStream::SayGoodbye() {
  if (!established_ || sending_) return;
  gnutls_bye(session_, GNUTLS_SHUT_WR);
  if (!outgoing_.empty()) std::ignore = socket_.TrySend(std::exchange(outgoing_, Rope()));
}

ssize_t TlsStream::Pull(void* self, void* into, size_t size) {
  auto& stream = *static_cast<TlsStream*>(self);
  stream.starved_ = stream.unread_.empty();
  if (stream.starved_) {
    gnutls_transport_set_errno(stream.session_, EAGAIN);
    return -1;
  }
  size = std::min(size, stream.unread_.size());
  CopyBytes(stream.unread_.first(size), static_cast<uint8_t*>(into));
  stream.unread_ = stream.unread_.subspan(size);
  return static_cast<ssize_t>(size);
}

ssize_t TlsStream::Push(void* self, const void* bytes, size_t size) {
  const ByteView record(static_cast<const uint8_t*>(bytes), size);
  static_cast<TlsStream*>(self)->outgoing_.Append(Buffer::CopyOf(record));
  return static_cast<ssize_t>(size);
}

Status TlsStream::Begin() {
  int result = gnutls_init(&session_, GNUTLS_SERVER | GNUTLS_NONBLOCK | GNUTLS_NO_TICKETS);
  if (result == 0) result = credentials_->ApplyTo(session_);
  if (result < 0) return HandshakeFailure(result);
  gnutls_transport_set_ptr(session_, this);
  gnutls_transport_set_pull_function(session_, Pull);
  gnutls_transport_set_push_function(session_, Push);
  gnutls_handshake_set_timeout(session_, 0);  // The connection has its own.
  return Ok();
}

Failure TlsStream::HandshakeFailure(int error) const {
  std::string cause = gnutls_strerror(error);
  gnutls_datum_t text{};
  if (error == GNUTLS_E_FATAL_ALERT_RECEIVED) {
    const char* alert = gnutls_alert_get_name(gnutls_alert_get(session_));
    cause = fmt::format("the client gave up: {}", alert != nullptr ? alert : "no known reason");
  } else if (error == GNUTLS_E_CERTIFICATE_VERIFICATION_ERROR &&
             gnutls_certificate_verification_status_print(
                 gnutls_session_get_verify_cert_status(session_), GNUTLS_CRT_X509, &text, 0) == 0) {
    cause.assign(text.data, text.data + text.size);
    gnutls_free(text.data);
  }
  return Fail(ErrorCode::kDenied, "its TLS handshake failed: {}", Trim(cause));
}

// GnuTLS also says "again" after a message that was meant for itself, with more still unread.
Task<Result<bool>> TlsStream::ReceiveRecords() {
  if (!std::exchange(starved_, false)) co_return true;
  const size_t wanted_bytes = established_ ? kIncomingBytes : kBlockBytes;
  if (incoming_.size() < wanted_bytes) incoming_ = Buffer::Allocate(wanted_bytes);
  RAIDX_CO_ASSIGN(const size_t count, co_await socket_.Receive(incoming_.bytes()));
  unread_ = incoming_.bytes().first(count);
  co_return count > 0;
}

// Small pieces share a record, which costs a copy and saves more than that.
Status TlsStream::Seal(const Rope& data) {
  Check(sealed_bytes_ <= data.size(), "a send begins with what the last one left");
  const size_t end = std::min(data.size(), kMostSealedBytes);
  while (sealed_bytes_ < end) {
    const size_t size = std::min(end - sealed_bytes_, kRecordBytes);
    const Buffer plain = data.Slice(sealed_bytes_, size).Flatten();
    const ssize_t count = gnutls_record_send(session_, plain.data(), plain.size());
    if (count < 0) {
      return Fail(ErrorCode::kUnavailable, "TLS: {}", gnutls_strerror(static_cast<int>(count)));
    }
    sealed_bytes_ += static_cast<size_t>(count);
  }
  return Ok();
}

Task<Status> TlsStream::SendRecords() {
  Rope records = std::exchange(outgoing_, Rope());
  sending_ = true;
  const Status sent = co_await socket_.SendAll(std::move(records));
  sending_ = false;
  co_return sent;
}

}  // namespace raidx::nbd
