#include "control/tls_files.h"

#include <sys/stat.h>

#include "base/log.h"
#include "base/text.h"
#include "control/encoding.h"
#include "control/files.h"

namespace raidx {
namespace {

constexpr size_t kMaxTlsFileBytes = 16 * kMiB;

Result<std::string> ReadTlsText(const std::string& path) {
  RAIDX_ASSIGN(const std::string bytes, ReadFile(path, kMaxTlsFileBytes));
  Result<std::string> text = DecodeTextFile(bytes);
  if (!text) return Within(Printable(path), text.error());
  return text;
}

void WarnIfExposed(const std::string& secret_path) {
  struct stat facts{};
  if (stat(secret_path.c_str(), &facts) != 0 || (facts.st_mode & S_IROTH) == 0) return;
  Log(Severity::kWarning, "{} holds a secret and every user may read it; run chmod 600 on it",
      secret_path);
}

Result<PemFile> ReadPem(const std::string& path) {
  Result<std::string> text = ReadTlsText(path);
  if (text) return PemFile{path, std::move(*text)};
  return Fail(text.error().code(),
              "{}; the folder holds ca-cert.pem, server-cert.pem, server-key.pem and optionally "
              "ca-crl.pem",
              text.error().message());
}

Result<TlsCredentials::Shared> LoadCertificates(std::string folder) {
  if (!folder.ends_with('/')) folder += '/';
  TlsCertificates files;
  RAIDX_ASSIGN(files.authorities, ReadPem(folder + "ca-cert.pem"));
  RAIDX_ASSIGN(files.chain, ReadPem(folder + "server-cert.pem"));
  RAIDX_ASSIGN(files.key, ReadPem(folder + "server-key.pem"));
  // A link that leads nowhere is an error, since going on would let revoked clients in.
  const std::string revocations = folder + "ca-crl.pem";
  struct stat facts{};
  if (lstat(revocations.c_str(), &facts) == 0) {
    RAIDX_ASSIGN(files.revocations, ReadPem(revocations));
  }
  WarnIfExposed(files.key.path);
  return TlsCredentials::FromCertificates(files);
}

Result<TlsCredentials::Shared> LoadPresharedKeys(const std::string& path) {
  RAIDX_ASSIGN(const std::string text, ReadTlsText(path));
  Result<TlsKeys> keys = ParseTlsKeys(text);
  if (!keys) return Within(Printable(path), keys.error());
  WarnIfExposed(path);
  return TlsCredentials::FromKeys(std::move(*keys));
}

}  // namespace

Result<TlsCredentials::Shared> LoadTls(const Settings& settings) {
  const std::optional<std::string> folder = settings.tls_certificates();
  const std::optional<std::string> keys = settings.tls_psk();
  if (!folder && !keys) return nullptr;
  if (folder && keys) {
    return Fail(ErrorCode::kInvalid,
                "tls_certificates and tls_psk are both set, and clients prove themselves in one "
                "way; set the other to none");
  }
  Result<TlsCredentials::Shared> loaded =
      folder ? LoadCertificates(*folder) : LoadPresharedKeys(*keys);
  if (!loaded) return Within(folder ? "tls_certificates" : "tls_psk", loaded.error());
  return loaded;
}

}  // namespace raidx
