#include "control/catalog_export.h"

#include "control/admin_client.h"
#include "control/files.h"
#include "control/output_file.h"

namespace raidx {

Status ExportCatalog(const Places& places, const std::string& pool, const std::string& path,
                     Dialogue& dialogue) {
  RAIDX_TRY(PermitReplacing(places, path, "catalog.db", dialogue));
  RAIDX_ASSIGN(const Reply reply, AdminClient(places, pool).Call({.command = "catalog export"}));
  const std::vector<uint8_t>& image = reply.attachment;
  return ReplaceFile(path, {reinterpret_cast<const char*>(image.data()), image.size()});
}

}  // namespace raidx
