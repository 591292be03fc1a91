#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/result.h"
#include "nbd/tls_keys.h"

// NOLINTBEGIN(readability-identifier-naming): GnuTLS's own, so that its header stays in this room.
struct gnutls_certificate_credentials_st;
struct gnutls_psk_server_credentials_st;
struct gnutls_session_int;
// NOLINTEND(readability-identifier-naming)

namespace raidx {

struct PemFile {
  std::string path;  // For messages.
  std::string text;
};

struct TlsCertificates {
  PemFile authorities;  // Those whose certificates let a client in.
  PemFile chain;        // The server's own certificate first.
  PemFile key;
  std::optional<PemFile> revocations;
};

// How a TLS server proves itself, and which clients it lets in. There is no anonymous client.
class TlsCredentials {
 public:
  using Shared = std::shared_ptr<const TlsCredentials>;

  // An error names the file that is at fault.
  static Result<Shared> FromCertificates(const TlsCertificates& files);
  static Shared FromKeys(TlsKeys keys);

  TlsCredentials() = default;
  TlsCredentials(const TlsCredentials&) = delete;
  TlsCredentials& operator=(const TlsCredentials&) = delete;
  ~TlsCredentials();

  // Prepares a new server session, which they outlive. Gives a GnuTLS error code.
  int ApplyTo(gnutls_session_int* session) const;

 private:
  gnutls_certificate_credentials_st* certificates_ = nullptr;
  gnutls_psk_server_credentials_st* key_lookup_ = nullptr;
  TlsKeys keys_;
};

}  // namespace raidx
