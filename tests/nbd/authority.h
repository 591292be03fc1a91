#pragma once

#include <gnutls/x509.h>

#include <ctime>
#include <string>

namespace raidx {

// A certificate authority that is made up on the spot. All texts are PEM.
class Authority {
 public:
  struct Identity {
    std::string certificate;
    std::string key;
    uint8_t serial = 0;
  };
  static constexpr std::time_t kDay = 86'400;

  explicit Authority(const std::string& name);
  Authority(const Authority&) = delete;
  Authority& operator=(const Authority&) = delete;
  ~Authority();

  const std::string& certificate() const { return text_; }

  // For 127.0.0.1. `purpose` is one of GNUTLS_KP_*.
  Identity Issue(const char* purpose, std::time_t lifetime = kDay);
  std::string RevocationOf(const Identity& identity) const;

 private:
  gnutls_x509_privkey_t key_;
  gnutls_x509_crt_t certificate_;
  std::string text_;
  uint8_t serial_ = 1;
};

}  // namespace raidx
