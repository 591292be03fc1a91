#include "control/catalog_export.h"

#include <sys/stat.h>

#include "base/text.h"
#include "control/admin_client.h"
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

Status PermitReplacing(const Places& places, const std::string& path, Dialogue& dialogue) {
  struct stat facts{};
  if (stat(path.c_str(), &facts) != 0) return Ok();
  if (!S_ISREG(facts.st_mode)) {
    return Fail(ErrorCode::kInvalid, "{} is not a regular file; name one, as in catalog.db",
                Printable(path));
  }
  if (facts.st_size == 0) return Ok();
  RAIDX_TRY(CheckIsNoMember(places, path));
  return dialogue.Confirm(fmt::format("This replaces the file {}.", Printable(path)));
}

}  // namespace

Status ExportCatalog(const Places& places, const std::string& pool, const std::string& path,
                     Dialogue& dialogue) {
  RAIDX_TRY(PermitReplacing(places, path, dialogue));
  RAIDX_ASSIGN(const Reply reply, AdminClient(places, pool).Call({.command = "catalog export"}));
  const std::vector<uint8_t>& image = reply.attachment;
  return ReplaceFile(path, {reinterpret_cast<const char*>(image.data()), image.size()});
}

}  // namespace raidx
