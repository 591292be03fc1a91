#include "control/output_file.h"

#include <sys/stat.h>
#include <unistd.h>

#include <tuple>

#include "base/text.h"
#include "control/files.h"
#include "control/pool_file_store.h"
#include "device/inspect.h"

namespace raidx {
namespace {

Status CheckIsNoMember(const Places& places, const std::string& path) {
  RAIDX_ASSIGN(const std::string absolute, AbsolutePath(path));
  RAIDX_ASSIGN(const DeviceIdentity target, Identify(absolute));
  for (const std::string& pool : places.ListPools()) {
    const Result<PoolFile> file = PoolFileStore(places, pool).Load();
    if (!file) continue;
    for (const auto& [id, locator] : file->locators()) {
      const Result<DeviceIdentity> member = Identify(locator);
      if (!member || !member->Overlaps(target)) continue;
      return Fail(ErrorCode::kBusy, "{} is member {} of pool {}; choose another file",
                  Printable(path), Raw(id), Quoted(pool));
    }
  }
  return Ok();
}

}  // namespace

Status PermitReplacing(const Places& places, const std::string& path, std::string_view example,
                       Dialogue& dialogue) {
  struct stat facts{};
  if (stat(path.c_str(), &facts) != 0) return Ok();
  if (!S_ISREG(facts.st_mode)) {
    return Fail(ErrorCode::kInvalid, "{} is not a regular file; name one, as in {}",
                Printable(path), example);
  }
  if (facts.st_size == 0) return Ok();
  RAIDX_TRY(CheckIsNoMember(places, path));
  return dialogue.Confirm(fmt::format("This replaces the file {}.", Printable(path)));
}

Status SavePicture(const Places& places, const std::string& path, std::string_view picture,
                   bool (*is_earlier)(std::string_view), std::string_view example,
                   Dialogue& dialogue) {
  constexpr size_t kMostPictureBytes = 16 * kMiB;
  const bool is_new = access(path.c_str(), F_OK) != 0;
  if (!is_earlier(ReadFile(path, kMostPictureBytes).value_or(""))) {
    RAIDX_TRY(PermitReplacing(places, path, example, dialogue));
  }
  RAIDX_TRY(ReplaceFile(path, picture));
  if (!is_new) return Ok();
  const mode_t mask = umask(0);
  umask(mask);
  std::ignore = chmod(path.c_str(), DEFFILEMODE & ~mask);  // Some file systems have no modes.
  return Ok();
}

}  // namespace raidx
