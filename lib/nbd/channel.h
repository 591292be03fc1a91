#pragma once

#include <memory>

#include "io/socket.h"
#include "nbd/tls_stream.h"

namespace raidx::nbd {

// Carries a connection's bytes: as they are, or through TLS once that has started. The calls are
// those of a Socket, and without TLS they add no coroutine and no copy.
class Channel {
 public:
  explicit Channel(Socket& socket) : socket_(socket) {}

  // There is no way back, also if it fails.
  Task<Status> StartTls(TlsCredentials::Shared credentials) {
    tls_ = std::make_unique<TlsStream>(socket_, std::move(credentials));
    return tls_->Handshake();
  }

  Task<Result<size_t>> Receive(MutableBytes into) {
    return tls_ ? tls_->Receive(into) : socket_.Receive(into);
  }
  Task<Status> ReceiveAll(MutableBytes into) {
    return tls_ ? tls_->ReceiveAll(into) : socket_.ReceiveAll(into);
  }
  Task<Status> SendAll(Rope data) {
    return tls_ ? tls_->SendAll(std::move(data)) : socket_.SendAll(std::move(data));
  }
  // What it leaves unsent must be the next to be sent.
  Result<size_t> TrySend(const Rope& data) {
    return tls_ ? tls_->TrySend(data) : socket_.TrySend(data);
  }

  // After the last send.
  void SayGoodbye() {
    if (tls_) tls_->SayGoodbye();
  }

 private:
  Socket& socket_;
  std::unique_ptr<TlsStream> tls_;
};

}  // namespace raidx::nbd
