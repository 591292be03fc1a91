#include "control/key_file.h"

#include <sys/stat.h>

#include <cerrno>
#include <set>

#include "base/log.h"
#include "base/text.h"
#include "base/units.h"
#include "control/encoding.h"
#include "control/files.h"
#include "control/output_file.h"

namespace raidx {
namespace {

void WarnIfOthersCanRead(const std::string& path) {
  static thread_local std::set<std::string> warned;
  struct stat facts{};
  if (stat(path.c_str(), &facts) != 0 || (facts.st_mode & (S_IRGRP | S_IROTH)) == 0) return;
  if (!warned.insert(path).second) return;
  Log(Severity::kWarning, "others can read the secret key in {0}; run 'chmod 600 {0}'", path);
}

}  // namespace

Result<remote::KeyPair> LoadKeyFile(const std::string& path) {
  const Result<std::string> bytes = ReadFile(path, 4 * kKiB);
  if (!bytes && bytes.error().code() == ErrorCode::kNotFound) {
    return Fail(ErrorCode::kDenied, "there is no key in {0}; make one with 'raidxctl keygen {0}'",
                Printable(path));
  }
  if (!bytes) return Failure(bytes.error());
  Result<remote::KeyPair> keys = remote::KeyPair::FromFileText(DecodeTextFile(*bytes).value_or(""));
  if (!keys) return Within(Printable(path), keys.error());
  WarnIfOthersCanRead(path);
  return keys;
}

Result<remote::KeyPair> CreateKeyFile(const Places& places, const std::string& path,
                                      Dialogue& dialogue) {
  RAIDX_TRY(PermitReplacing(places, path, "server.key", dialogue));
  RAIDX_ASSIGN(remote::KeyPair keys, remote::KeyPair::Generate());
  if (const size_t slash = path.rfind('/'); slash != std::string::npos && slash > 0) {
    RAIDX_TRY(MakeFolder(path.substr(0, slash), 0755));
  }
  // A file that is replaced keeps its mode.
  if (chmod(path.c_str(), S_IRUSR | S_IWUSR) != 0 && errno != ENOENT) {
    return FailErrno(errno, "cannot keep others from reading " + Printable(path));
  }
  RAIDX_TRY(ReplaceFile(path, keys.FileText()));
  return keys;
}

std::string ClientKeyPath(const Places& places) { return places.config_dir + "/client.key"; }

}  // namespace raidx
