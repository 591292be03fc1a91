#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "base/text.h"
#include "catalog/label.h"
#include "control/lifecycle.h"
#include "control/open_members.h"
#include "control/pool_file_store.h"
#include "control/pool_lock.h"
#include "device/inspect.h"

namespace raidx {
namespace {

struct Sighting {
  std::string locator;
  Label label;
  uint64_t size_bytes = 0;
};
using Sightings = std::vector<Sighting>;

Task<Result<Sighting>> Sight(const OpenedDevice& opened) {
  if (!opened.device) co_return Failure(opened.device.error());
  Device& device = **opened.device;
  Result<Label> label = co_await ReadLabel(device);
  if (!label) co_return Within(Printable(opened.locator), label.error());
  Sighting sighting{.label = std::move(*label), .size_bytes = device.info().size_bytes};
  RAIDX_CO_ASSIGN(sighting.locator, LocatorToRecord(opened.locator));
  co_return sighting;
}

// The devices that bear the pool's name.
Task<Result<Sightings>> Survey(Host host, const std::string& pool,
                               std::vector<std::string> locators, Search search) {
  const DeviceOptions looking{.read_only = true, .exclusive = false};
  const std::vector<OpenedDevice> opened =
      co_await OpenDevices(host.loop, host.places, locators, looking);
  Sightings sightings;
  std::set<std::string> other_pools;
  for (const OpenedDevice& each : opened) {
    Result<Sighting> sighting = co_await Sight(each);
    if (!sighting) {
      if (search == Search::kNamed || sighting.error().code() != ErrorCode::kNotFound) {
        host.dialogue.Warn("left out: " + sighting.error().message());
      }
    } else if (sighting->label.pool_name == pool) {
      sightings.push_back(std::move(*sighting));
    } else {
      const std::string other = Quoted(sighting->label.pool_name);
      other_pools.insert(other);
      if (search == Search::kScan) continue;
      host.dialogue.Warn(fmt::format("left out: {} is of pool {}", Printable(each.locator), other));
    }
  }
  if (!sightings.empty()) co_return sightings;
  std::string remedy =
      "name its members; a scan sees neither files nor NBD exports nor chunk servers";
  if (search == Search::kNamed) remedy = "check the names";
  if (!other_pools.empty()) remedy = fmt::format("there is {}", fmt::join(other_pools, " and "));
  co_return Fail(ErrorCode::kNotFound, "no member of pool {} is among {}; {}", Quoted(pool),
                 Count(opened.size(), "device"), remedy);
}

std::string Whereabouts(const Sightings& sightings) {
  std::string lines;
  for (const Sighting& each : sightings) {
    lines += fmt::format("\n  {} is member {} of {}", Printable(each.locator),
                         Raw(each.label.member), FormatUuid(each.label.pool_id));
  }
  return lines;
}

bool Overlap(const Sighting& one, const Sighting& other) {
  const Result<DeviceIdentity> first = Identify(one.locator);
  const Result<DeviceIdentity> second = Identify(other.locator);
  return first && second && first->Overlaps(*second);
}

Result<Locators> OnePlaceEach(const Sightings& sightings) {
  // A disk shows the label at the end of its last partition too; the partition is the member.
  std::multimap<uint64_t, Sighting> smallest_first;
  for (const Sighting& each : sightings) smallest_first.emplace(each.size_bytes, each);
  std::map<MemberId, const Sighting*> first_seen;
  Locators locators;
  for (const auto& [size_bytes, sighting] : smallest_first) {
    const Sighting& first = *first_seen.emplace(sighting.label.member, &sighting).first->second;
    if (first.locator != sighting.locator && !Overlap(first, sighting)) {
      return Fail(ErrorCode::kInvalid,
                  "{} and {} both claim to be member {}, so one is a copy; name the members, and "
                  "leave the copy out",
                  Printable(first.locator), Printable(sighting.locator), Raw(first.label.member));
    }
    locators[first.label.member] = first.locator;
  }
  return locators;
}

Result<Locators> WriteNewFile(PoolFileStore& store, const std::string& pool,
                              const Sightings& sightings) {
  const Uuid& id = sightings.front().label.pool_id;
  if (std::ranges::any_of(sightings, [&](const Sighting& s) { return s.label.pool_id != id; })) {
    return Fail(ErrorCode::kInvalid, "several pools are called {}; name the members of one:{}",
                Quoted(pool), Whereabouts(sightings));
  }
  RAIDX_ASSIGN(Locators found, OnePlaceEach(sightings));
  PoolFile file = PoolFile::New(pool, id);
  RAIDX_TRY(file.SetLocators(found));
  RAIDX_TRY(store.Create(file));
  return found;
}

Result<Locators> UpdateFile(PoolFileStore& store, const Sightings& sightings, Dialogue& dialogue) {
  RAIDX_ASSIGN(const PoolFile old, store.Load());
  Sightings ours;
  Sightings namesakes;
  for (const Sighting& each : sightings) {
    (each.label.pool_id == old.id() ? ours : namesakes).push_back(each);
  }
  if (ours.empty()) {
    return Fail(ErrorCode::kExists,
                "{} is the file of another pool of that name ({}); move it away first:{}",
                Printable(store.path()), FormatUuid(old.id()), Whereabouts(namesakes));
  }
  if (!namesakes.empty()) {
    dialogue.Warn("left out, as of another pool with that name:" + Whereabouts(namesakes));
  }
  RAIDX_ASSIGN(Locators found, OnePlaceEach(ours));
  RAIDX_TRY(store.Update(
      [&](PoolFile& file) { return file.SetLocators(WithSightings(file.locators(), found)); }));
  return found;
}

}  // namespace

Task<Result<Locators>> ImportPool(Host host, std::string pool, std::vector<std::string> locators,
                                  Search search) {
  RAIDX_CO_ASSIGN(const PoolLock lock, PoolLock::Acquire(host.places, pool));
  RAIDX_CO_ASSIGN(const Sightings sightings,
                  co_await Survey(host, pool, std::move(locators), search));
  PoolFileStore store(host.places, pool);
  if (store.Exists()) co_return UpdateFile(store, sightings, host.dialogue);
  co_return WriteNewFile(store, pool, sightings);
}

}  // namespace raidx
