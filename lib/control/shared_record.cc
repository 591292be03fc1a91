#include "control/shared_record.h"

#include "base/log.h"

namespace raidx {

Result<std::unique_ptr<SharedRecord>> SharedRecord::Read(Loop& loop, Election& election,
                                                         const PoolFile& file) {
  const bool is_new = election.record().empty();
  Result<PoolFile> record = PoolFile::Parse(
      is_new ? fmt::format("pool_id = \"{}\"\n", FormatUuid(file.id())) : election.record());
  if (!record) {
    return Fail(ErrorCode::kCorrupt,
                "its record in etcd is damaged ({}); 'etcdctl del {}' removes that, and it then "
                "opens with a majority of its members",
                record.error().message(), election.record_key());
  }
  if (is_new) RAIDX_TRY(record->SetLocators(file.locators()));
  return std::unique_ptr<SharedRecord>(new SharedRecord(loop, election, std::move(*record)));
}

Task<Status> SharedRecord::Keep(Witness witness) {
  RAIDX_CO_TRY(record_.SetWitness(witness));
  co_return co_await election_.Write(record_.Text());
}

Status SharedRecord::NoteLocators(const Locators& locators) {
  if (locators == record_.locators()) return Ok();
  RAIDX_TRY(record_.SetLocators(locators));
  writes_.Spawn(WriteLocators());
  return Ok();
}

Task<> SharedRecord::WriteLocators() {
  const Status written = co_await election_.Write(record_.Text());
  if (written) co_return;
  Log(Severity::kWarning, "other heads may not learn where the members are: {}",
      written.error().message());
}

}  // namespace raidx
