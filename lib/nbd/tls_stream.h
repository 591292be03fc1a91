#pragma once

#include <sys/types.h>

#include <optional>

#include "io/socket.h"
#include "nbd/tls_credentials.h"

namespace raidx::nbd {

// The server's end of TLS on a socket, with the calls of a Socket.
//
// GnuTLS never touches the socket: it takes records from one buffer and leaves them in another, and
// the coroutines here move those through the loop. So none of its calls waits, and one coroutine
// may receive while another sends.
class TlsStream {
 public:
  TlsStream(Socket& socket, TlsCredentials::Shared credentials)
      : socket_(socket), credentials_(std::move(credentials)) {}
  TlsStream(const TlsStream&) = delete;
  TlsStream& operator=(const TlsStream&) = delete;
  ~TlsStream();

  // Comes first. It is kDenied if the two ends do not accept each other.
  Task<Status> Handshake();

  // A record that is forged or damaged is kInvalid.
  Task<Result<size_t>> Receive(MutableBytes into);
  Task<Status> ReceiveAll(MutableBytes into);

  Task<Status> SendAll(Rope data);
  // Some of what it does not count as sent may be encrypted already, so the next send must begin
  // with the rest, or at least its first kMostSealedBytes.
  Result<size_t> TrySend(const Rope& data);
  static constexpr size_t kMostSealedBytes = 256 * kKiB;

  // Tells the peer that no more comes, if that takes no waiting.
  void SayGoodbye();

 private:
  static ssize_t Pull(void* self, void* into, size_t size);
  static ssize_t Push(void* self, const void* bytes, size_t size);

  Status Begin();
  Failure HandshakeFailure(int error) const;
  // Gives false at the end of the stream.
  Task<Result<bool>> ReceiveRecords();
  Status Seal(const Rope& data);
  Task<Status> SendRecords();

  Socket& socket_;
  TlsCredentials::Shared credentials_;
  gnutls_session_int* session_ = nullptr;
  bool established_ = false;

  Buffer incoming_;
  ByteView unread_;         // Of `incoming_`.
  bool starved_ = false;    // GnuTLS has asked for more than that.
  std::optional<int> end_;  // Once nothing more is received: 0, or the error of GnuTLS.

  Rope outgoing_;
  size_t sealed_bytes_ = 0;  // Of the next send, which are in `outgoing_` already.
  bool sending_ = false;
};

}  // namespace raidx::nbd
