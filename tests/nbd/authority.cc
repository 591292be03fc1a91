#include "nbd/authority.h"

#include <array>

#include "base/check.h"

namespace raidx {
namespace {

void Must(int result) { Check(result >= 0, "GnuTLS makes a certificate"); }

template <class T>
std::string PemOf(T item, int (*export_item)(T, gnutls_x509_crt_fmt_t, gnutls_datum_t*)) {
  gnutls_datum_t datum{};
  Must(export_item(item, GNUTLS_X509_FMT_PEM, &datum));
  std::string text(datum.data, datum.data + datum.size);
  gnutls_free(datum.data);
  return text;
}

gnutls_x509_privkey_t NewKey() {
  gnutls_x509_privkey_t key = nullptr;
  Must(gnutls_x509_privkey_init(&key));
  Must(gnutls_x509_privkey_generate(key, GNUTLS_PK_ECDSA, 256, 0));
  return key;
}

gnutls_x509_crt_t NewCertificate(gnutls_x509_privkey_t key, const std::string& name, uint8_t serial,
                                 std::time_t lifetime) {
  gnutls_x509_crt_t made = nullptr;
  Must(gnutls_x509_crt_init(&made));
  Must(gnutls_x509_crt_set_version(made, 3));
  Must(gnutls_x509_crt_set_key(made, key));
  Must(gnutls_x509_crt_set_dn(made, ("CN=" + name).c_str(), nullptr));
  Must(gnutls_x509_crt_set_serial(made, &serial, 1));
  Must(gnutls_x509_crt_set_activation_time(made, std::time(nullptr) - 2 * Authority::kDay));
  Must(gnutls_x509_crt_set_expiration_time(made, std::time(nullptr) + lifetime));
  return made;
}

}  // namespace

Authority::Authority(const std::string& name)
    : key_(NewKey()), certificate_(NewCertificate(key_, name, 1, kDay)) {
  Must(gnutls_x509_crt_set_ca_status(certificate_, 1));
  Must(gnutls_x509_crt_set_key_usage(certificate_, GNUTLS_KEY_KEY_CERT_SIGN | GNUTLS_KEY_CRL_SIGN));
  Must(gnutls_x509_crt_sign(certificate_, certificate_, key_));
  text_ = PemOf(certificate_, gnutls_x509_crt_export2);
}

Authority::~Authority() {
  gnutls_x509_crt_deinit(certificate_);
  gnutls_x509_privkey_deinit(key_);
}

Authority::Identity Authority::Issue(const char* purpose, std::time_t lifetime) {
  constexpr std::array<uint8_t, 4> kLoopback = {127, 0, 0, 1};
  gnutls_x509_privkey_t key = NewKey();
  gnutls_x509_crt_t made = NewCertificate(key, "host", ++serial_, lifetime);
  Must(gnutls_x509_crt_set_subject_alt_name(made, GNUTLS_SAN_IPADDRESS, kLoopback.data(),
                                            kLoopback.size(), GNUTLS_FSAN_SET));
  Must(gnutls_x509_crt_set_key_purpose_oid(made, purpose, 0));
  Must(gnutls_x509_crt_sign(made, certificate_, key_));
  Identity identity{PemOf(made, gnutls_x509_crt_export2), PemOf(key, gnutls_x509_privkey_export2),
                    serial_};
  gnutls_x509_crt_deinit(made);
  gnutls_x509_privkey_deinit(key);
  return identity;
}

std::string Authority::RevocationOf(const Identity& identity) const {
  const std::time_t now = std::time(nullptr);
  gnutls_x509_crl_t list = nullptr;
  Must(gnutls_x509_crl_init(&list));
  Must(gnutls_x509_crl_set_version(list, 2));
  Must(gnutls_x509_crl_set_this_update(list, now - kDay));
  Must(gnutls_x509_crl_set_next_update(list, now + kDay));
  Must(gnutls_x509_crl_set_crt_serial(list, &identity.serial, 1, now - kDay));
  Must(gnutls_x509_crl_sign(list, certificate_, key_));
  std::string text = PemOf(list, gnutls_x509_crl_export2);
  gnutls_x509_crl_deinit(list);
  return text;
}

}  // namespace raidx
