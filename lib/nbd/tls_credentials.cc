#include "nbd/tls_credentials.h"

#include <gnutls/gnutls.h>
#include <gnutls/x509.h>

#include <ctime>

#include "base/check.h"
#include "base/log.h"
#include "base/text.h"
#include "nbd/protocol.h"

namespace raidx {
namespace {

// Each is added to the system's policy. A pre-shared key is used only with forward secrecy.
constexpr const char* kCertificatePriorities = "-VERS-TLS1.0:-VERS-TLS1.1:-RSA";
constexpr const char* kKeyPriorities = "-VERS-TLS1.0:-VERS-TLS1.1:-KX-ALL:+ECDHE-PSK:+DHE-PSK";

gnutls_datum_t DatumOf(const PemFile& file) {
  const ByteView bytes = BytesOf(file.text);
  return {const_cast<uint8_t*>(bytes.data()), static_cast<unsigned>(bytes.size())};
}

Failure Unusable(const PemFile& file, std::string_view cause, std::string_view wanted) {
  if (cause.ends_with('.')) cause.remove_suffix(1);
  return Fail(ErrorCode::kInvalid, "cannot use {}: {}; it must hold {}", Printable(file.path),
              cause, wanted);
}

// `count` is what a GnuTLS call gave: how many items it read, or an error.
Status ExpectSome(int count, const PemFile& file, std::string_view wanted) {
  if (count > 0) return Ok();
  const bool none = count == 0 || count == GNUTLS_E_NO_CERTIFICATE_FOUND;
  return Unusable(file, none ? "nothing of that kind is in it" : gnutls_strerror(count), wanted);
}

// Its dates are for clients to judge, and must not keep a pool from starting.
Status CheckChain(const PemFile& file) {
  const gnutls_datum_t text = DatumOf(file);
  gnutls_x509_crt_t* chain = nullptr;
  unsigned length = 0;
  const int result = gnutls_x509_crt_list_import2(&chain, &length, &text, GNUTLS_X509_FMT_PEM, 0);
  RAIDX_TRY(ExpectSome(result < 0 ? result : static_cast<int>(length), file,
                       "the server's certificate, in PEM form"));
  const std::time_t now = std::time(nullptr);
  if (now < gnutls_x509_crt_get_activation_time(*chain) ||
      now > gnutls_x509_crt_get_expiration_time(*chain)) {
    Log(Severity::kWarning, "{} has expired or is not valid yet, so clients will refuse it",
        file.path);
  }
  std::for_each_n(chain, length, gnutls_x509_crt_deinit);
  gnutls_free(static_cast<void*>(chain));
  return Ok();
}

int FindKey(gnutls_session_t session, const gnutls_datum_t* user, gnutls_datum_t* key) {
  constexpr int kUnknownUser = 1;  // GnuTLS makes up a key, so a client cannot probe for names.
  const auto& keys = *static_cast<const TlsKeys*>(gnutls_session_get_ptr(session));
  const auto found = keys.find(std::string(user->data, user->data + user->size));
  if (found == keys.end()) return kUnknownUser;
  key->size = static_cast<unsigned>(found->second.size());
  key->data = static_cast<uint8_t*>(gnutls_malloc(key->size));
  if (key->data == nullptr) return -1;
  CopyBytes(found->second, key->data);
  return 0;
}

}  // namespace

Result<TlsCredentials::Shared> TlsCredentials::FromCertificates(const TlsCertificates& files) {
  auto made = std::make_shared<TlsCredentials>();
  Check(gnutls_certificate_allocate_credentials(&made->certificates_) == 0, "memory is available");
  const gnutls_datum_t authorities = DatumOf(files.authorities);
  RAIDX_TRY(ExpectSome(
      gnutls_certificate_set_x509_trust_mem(made->certificates_, &authorities, GNUTLS_X509_FMT_PEM),
      files.authorities, "the certificate of the clients' authority, in PEM form"));

  if (files.revocations) {
    // Otherwise a list from the wrong authority is taken, and revokes nothing.
    gnutls_certificate_set_flags(made->certificates_, GNUTLS_CERTIFICATE_VERIFY_CRLS);
    const gnutls_datum_t list = DatumOf(*files.revocations);
    RAIDX_TRY(ExpectSome(
        gnutls_certificate_set_x509_crl_mem(made->certificates_, &list, GNUTLS_X509_FMT_PEM),
        *files.revocations,
        "a revocation list in PEM form that is in date and signed by the clients' authority"));
  }

  RAIDX_TRY(CheckChain(files.chain));
  const gnutls_datum_t chain = DatumOf(files.chain);
  const gnutls_datum_t key = DatumOf(files.key);
  const int result =
      gnutls_certificate_set_x509_key_mem(made->certificates_, &chain, &key, GNUTLS_X509_FMT_PEM);
  if (result >= 0) return made;
  return Unusable(files.key, gnutls_strerror(result),
                  fmt::format("the private key of {}, in PEM form and without a password",
                              Printable(files.chain.path)));
}

TlsCredentials::Shared TlsCredentials::FromKeys(TlsKeys keys) {
  auto made = std::make_shared<TlsCredentials>();
  Check(gnutls_psk_allocate_server_credentials(&made->key_lookup_) == 0, "memory is available");
  gnutls_psk_set_server_credentials_function2(made->key_lookup_, FindKey);
  made->keys_ = std::move(keys);
  return made;
}

TlsCredentials::~TlsCredentials() {
  if (certificates_ != nullptr) gnutls_certificate_free_credentials(certificates_);
  if (key_lookup_ != nullptr) gnutls_psk_free_server_credentials(key_lookup_);
}

int TlsCredentials::ApplyTo(gnutls_session_t session) const {
  const char* priorities = key_lookup_ != nullptr ? kKeyPriorities : kCertificatePriorities;
  const int result = gnutls_set_default_priority_append(session, priorities, nullptr, 0);
  if (result < 0) return result;
  if (key_lookup_ != nullptr) {
    gnutls_session_set_ptr(session, const_cast<TlsKeys*>(&keys_));
    return gnutls_credentials_set(session, GNUTLS_CRD_PSK, key_lookup_);
  }
  // The same authority often signs servers, whose certificates must not pass for clients'.
  static gnutls_typed_vdata_st purpose{
      .type = GNUTLS_DT_KEY_PURPOSE_OID,
      .data = const_cast<uint8_t*>(BytesOf(GNUTLS_KP_TLS_WWW_CLIENT).data())};
  gnutls_certificate_server_set_request(session, GNUTLS_CERT_REQUIRE);
  gnutls_session_set_verify_cert2(session, &purpose, 1, 0);
  return gnutls_credentials_set(session, GNUTLS_CRD_CERTIFICATE, certificates_);
}

}  // namespace raidx
