#include "control/pool_file_store.h"

#include <fmt/format.h>
#include <sys/stat.h>

#include "base/log.h"
#include "base/text.h"
#include "control/failover.h"
#include "control/files.h"

namespace raidx {
namespace {

constexpr size_t kMaxFileBytes = kMiB;

Failure NoSuchPool(const Places& places, const std::string& pool) {
  const std::vector<std::string> pools = places.ListPools();
  const std::string others =
      pools.empty() ? "" : fmt::format(", which has only {}", fmt::join(pools, ", "));
  return Fail(ErrorCode::kNotFound,
              "there is no pool {} in {}{}; 'raidxctl create' makes a pool, and 'raidxctl import' "
              "finds one on its members",
              Quoted(pool), Printable(places.config_dir), others);
}

}  // namespace

PoolFileStore::PoolFileStore(const Places& places, std::string pool)
    : places_(places), pool_(std::move(pool)), path_(places.PoolFilePath(pool_)) {}

bool PoolFileStore::Exists() const {
  struct stat facts{};
  return lstat(path_.c_str(), &facts) == 0;
}

Result<PoolFile> PoolFileStore::Load() {
  const Result<std::string> bytes = ReadFile(path_, kMaxFileBytes);
  if (!bytes && bytes.error().code() == ErrorCode::kNotFound) return NoSuchPool(places_, pool_);
  if (!bytes) return Failure(bytes.error());
  Result<PoolFile> file = PoolFile::Parse(*bytes);
  if (!file) return Within(Printable(path_), file.error());
  if (last_seen_ && last_seen_->id() != file->id()) {
    return Fail(ErrorCode::kExists, "{} now belongs to another pool; put its pool_id back to {}",
                Printable(path_), FormatUuid(last_seen_->id()));
  }
  last_seen_ = *file;
  return file;
}

Result<Settings> PoolFileStore::LoadSettings() {
  RAIDX_ASSIGN(const PoolFile file, Load());
  Result<Settings> settings = file.ReadSettings();
  if (!settings) return Within(Printable(path_), settings.error());
  return settings;
}

Status PoolFileStore::RehearseCreate(const PoolFile& file) {
  RAIDX_TRY(MakeFolder(places_.config_dir, 0755));
  return RehearseReplaceFile(path_, file.Text());
}

Status PoolFileStore::Create(const PoolFile& file) {
  RAIDX_TRY(MakeFolder(places_.config_dir, 0755));
  RAIDX_ASSIGN(const UniqueFd lock, LockFolder(places_.config_dir));
  if (Exists()) return Fail(ErrorCode::kExists, "{} exists already", Printable(path_));
  RAIDX_TRY(ReplaceFile(path_, file.Text()));
  last_seen_ = file;
  return Ok();
}

Status PoolFileStore::Update(const Change& change) {
  if (!Exists()) return NoSuchPool(places_, pool_);
  RAIDX_ASSIGN(const UniqueFd lock, LockFolder(places_.config_dir));
  RAIDX_ASSIGN(PoolFile file, Load());
  if (const Status changed = change(file); !changed) {
    return Within(Printable(path_), changed.error());
  }
  RAIDX_TRY(ReplaceFile(path_, file.Text()));
  last_seen_ = std::move(file);
  return Ok();
}

Status PoolFileStore::ChangeSettings(const Settings& changes) {
  return Update([&](PoolFile& file) -> Status {
    RAIDX_TRY(file.ChangeSettings(changes));
    RAIDX_TRY(file.ReadSettings());
    return CheckCanFailOver(changes, file.locators());
  });
}

Status PoolFileStore::Remove() {
  RAIDX_ASSIGN(const UniqueFd lock, LockFolder(places_.config_dir));
  return RemoveFile(path_);
}

Task<Status> PoolFileStore::Keep(Witness witness) {
  RAIDX_CO_TRY(RestoreIfUnreadable());
  co_return Update([&](PoolFile& file) { return file.SetWitness(witness); });
}

Status PoolFileStore::NoteMember(MemberId id, const std::optional<std::string>& locator) {
  RAIDX_TRY(RestoreIfUnreadable());
  return Update([&](PoolFile& file) {
    Locators locators = file.locators();
    locators.erase(id);
    if (locator) locators[id] = *locator;
    return file.SetLocators(locators);
  });
}

Status PoolFileStore::RestoreIfUnreadable() {
  RAIDX_TRY(MakeFolder(places_.config_dir, 0755));
  RAIDX_ASSIGN(const UniqueFd lock, LockFolder(places_.config_dir));
  const Result<PoolFile> file = Load();
  if (file || !last_seen_ || file.error().code() == ErrorCode::kExists) return Ok();
  if (Exists()) {
    const std::string aside = path_ + ".broken";
    RAIDX_ASSIGN(const std::string bytes, ReadFile(path_, kMaxFileBytes));
    RAIDX_TRY(ReplaceFile(aside, bytes));
    Log(Severity::kWarning, "{}; it is set aside as {}", file.error().message(), aside);
  }
  Log(Severity::kWarning, "restoring {} as it was last read, to keep the witness in it", path_);
  return ReplaceFile(path_, last_seen_->Text());
}

}  // namespace raidx
