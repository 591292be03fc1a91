#pragma once

#include <functional>
#include <optional>
#include <string>

#include "catalog/witness.h"
#include "control/places.h"
#include "control/pool_file.h"

namespace raidx {

// A pool's file on the disk, which people, raidxctl and raidxd all change. Every change starts
// from what the file holds at that moment, and is atomic and durable. The calls block: they are
// rare, and the file is small. Errors name the file.
class PoolFileStore final : public WitnessKeeper {
 public:
  using Change = std::function<Status(PoolFile&)>;

  PoolFileStore(const Places& places, std::string pool);

  const std::string& path() const { return path_; }
  bool Exists() const;

  Result<PoolFile> Load();
  // Also checks the settings.
  Result<Settings> LoadSettings();

  // Finds out whether Create would work.
  Status RehearseCreate(const PoolFile& file);
  // kExists if there is a file.
  Status Create(const PoolFile& file);
  // Writes nothing if `change` fails, or if the file now names another pool than when it was read.
  Status Update(const Change& change);
  // All of them or none. It fails if the file would still hold a wrong setting.
  Status ChangeSettings(const Settings& changes);
  Status Remove();

  // A pool that cannot keep its witness stops taking writes. So if the file has been lost or
  // broken since it was last read, that last text is restored, and a broken one is set aside.
  Task<Status> Keep(Witness witness) override;
  // Where a member is, or that it has left. It restores the file like Keep.
  Status NoteMember(MemberId id, const std::optional<std::string>& locator);

 private:
  Status RestoreIfUnreadable();

  Places places_;
  std::string pool_;
  std::string path_;
  std::optional<PoolFile> last_seen_;
};

}  // namespace raidx
