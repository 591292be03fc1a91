#include "base/text.h"
#include "control/lifecycle.h"
#include "control/pool_file_store.h"
#include "control/pool_lock.h"
#include "control/vetting.h"
#include "device/wiping_device.h"
#include "layout/forecast.h"

namespace raidx {
namespace {

Status CheckSpec(const PoolSpec& spec, size_t members) {
  RAIDX_TRY(CheckName("pool", spec.name));
  if (spec.chunk_bytes) RAIDX_TRY(CheckChunkSize(*spec.chunk_bytes));
  if (members == 0 || members > kMaxMembers) {
    return Fail(ErrorCode::kInvalid, "a pool has 1 to {} members, not {}", kMaxMembers, members);
  }
  const size_t most = std::min<size_t>(members - 1, kMaxTolerate);
  if (spec.tolerate.value_or(0) <= most) return Ok();
  return Fail(ErrorCode::kInvalid,
              "a pool of {} cannot outlast the loss of {}; the most is --tolerate {}",
              Count(members, "member"), *spec.tolerate, most);
}

// CreatePool would refuse the same, but only after the user had been asked.
Status CheckRoom(const PoolSpec& spec, const std::vector<Candidate>& members) {
  const std::vector<uint64_t> sizes = SizesOf(members);
  const uint32_t tolerate = spec.tolerate.value_or(members.size() > 1 ? 1 : 0);
  const VolumeSpec volume{.name = "data",
                          .redundancy = tolerate == 0 ? Redundancy::kZero : Redundancy::kCopy,
                          .tolerate = tolerate};
  RAIDX_ASSIGN(const Scheme scheme, ResolveScheme(volume, members.size(), tolerate));
  RAIDX_TRY(ForecastVolumeBytes(sizes, spec.chunk_bytes.value_or(ChooseChunkSize(sizes)), scheme));
  return Ok();
}

Result<PoolFile> FileFor(const std::string& pool, const CreatedPool& created,
                         const std::vector<Candidate>& members) {
  Locators locators;
  for (size_t i = 0; i < members.size(); ++i) {
    locators[static_cast<MemberId>(i)] = members[i].locator;
  }
  PoolFile file = PoolFile::New(pool, created.id);
  RAIDX_TRY(file.SetLocators(locators));
  RAIDX_TRY(file.SetWitness(created.witness));
  return file;
}

}  // namespace

Task<Status> SetUpPool(Host host, PoolSpec spec, std::vector<std::string> locators, bool force) {
  RAIDX_CO_TRY(CheckSpec(spec, locators.size()));
  RAIDX_CO_TRY(host.places.CheckSocketPaths(spec.name));
  PoolFileStore store(host.places, spec.name);
  const Result<PoolLock> lock = PoolLock::Acquire(host.places, spec.name);
  if (store.Exists()) {
    co_return Fail(ErrorCode::kExists,
                   "pool {} exists already, in {}; choose another name, or destroy that pool",
                   Quoted(spec.name), Printable(store.path()));
  }
  if (!lock) co_return Failure(lock.error());

  RAIDX_CO_ASSIGN(const VettedDevices vetted, co_await VetDevices(host.loop, host.places, locators,
                                                                  spec.chunk_bytes.value_or(kMiB)));
  std::vector<Candidate> members = vetted.candidates;
  RAIDX_CO_TRY(CheckRoom(spec, members));
  RAIDX_CO_ASSIGN(const PoolFile draft, FileFor(spec.name, CreatedPool(), members));
  RAIDX_CO_TRY(store.RehearseCreate(draft));
  RAIDX_CO_TRY(PermitOverwrite(vetted.holdings, force, host.dialogue));

  // CreatePool may yet refuse, and must claim a chunk server's disk before that can be wiped.
  for (Candidate& member : members) member.device = WipeAtFirstWrite(host.loop, member.device);
  Random random = Random::FromSystem();
  RAIDX_CO_ASSIGN(const CreatedPool created, co_await CreatePool(host.loop, random, spec, members));
  RAIDX_CO_ASSIGN(const PoolFile file, FileFor(spec.name, created, members));
  const Status saved = store.Create(file);
  if (saved) co_return Ok();
  co_return Fail(saved.error().code(),
                 "{}; the pool is on its members, so mend that and run 'raidxctl import {}'",
                 saved.error().message(), spec.name);
}

}  // namespace raidx
