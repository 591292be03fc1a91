#include "control/vetting.h"

#include <fmt/format.h>

#include <algorithm>

#include "base/text.h"
#include "catalog/label.h"
#include "control/open_members.h"
#include "control/pool_file_store.h"
#include "control/pool_lock.h"
#include "control/pool_status.h"
#include "device/inspect.h"
#include "device/locator.h"
#include "layout/geometry.h"

namespace raidx {
namespace {

using Lines = std::vector<std::string>;

std::string Indented(const Lines& lines) { return fmt::format("\n  {}", fmt::join(lines, "\n  ")); }

Failure NamedTwice(const std::string& first, const std::string& second, bool same) {
  if (first == second) {
    return Fail(ErrorCode::kInvalid, "{} is named twice; name it once", Printable(first));
  }
  return Fail(ErrorCode::kInvalid, "{} and {} {}; name only one", Printable(first),
              Printable(second), same ? "are the same device" : "overlap on one device");
}

// An NBD export has no lock that would show this.
bool IsInRunningPool(const Places& places, const Label& label) {
  if (!CheckName("pool", label.pool_name) || !PoolLock::IsHeld(places, label.pool_name)) {
    return false;
  }
  const Result<PoolFile> file = PoolFileStore(places, label.pool_name).Load();
  return file && file->id() == label.pool_id;
}

// What the devices are for.
struct Purpose {
  const Places& places;
  uint64_t chunk_bytes = 0;
  const PoolReport* joining = nullptr;  // Null for a new pool.
};

Result<std::string> DescribeOwnLabel(const PoolReport& pool, MemberId id,
                                     const std::string& locator) {
  const auto member = std::ranges::find(pool.members, id, &MemberReport::id);
  if (member == pool.members.end()) {
    return "a label of this same pool, although it is not a member now: it was replaced, or adding "
           "it was cut short";
  }
  if (!member->online) {
    std::string absent = fmt::format(
        "member {} of this same pool, which is {}; 'raidxctl member online {} {}' takes it back",
        Raw(id), NameOf(member->state), pool.name, Printable(locator));
    if (pool.health != Health::kFailed) return absent;
    return Fail(ErrorCode::kBusy, "it may have the only copy of lost data, as {}", absent);
  }
  // Between two local devices, the member's lock has shown that they are not the same.
  const auto is_local = [](const std::string& name) {
    return KindOf(name).value_or(LocatorKind::kNbd) == LocatorKind::kPath;
  };
  if (is_local(locator) && is_local(member->locator)) {
    return fmt::format("a label of this same pool, as a copy or a forerunner of member {}",
                       Raw(id));
  }
  return Fail(ErrorCode::kBusy, "it has the label of member {}, and may be another way to {}",
              Raw(id), Printable(member->locator));
}

Result<std::string> DescribeLabel(const Purpose& purpose, const Label& label,
                                  const std::string& locator) {
  if (purpose.joining != nullptr && purpose.joining->id == label.pool_id) {
    return DescribeOwnLabel(*purpose.joining, label.member, locator);
  }
  if (IsInRunningPool(purpose.places, label)) {
    return Fail(ErrorCode::kBusy, "it is in use by the running pool {}; stop that first",
                Quoted(label.pool_name));
  }
  return fmt::format("member {} of the pool {}", Raw(label.member), Quoted(label.pool_name));
}

Task<Result<Lines>> FindContents(const Purpose& purpose, const OpenedDevice& opened) {
  Device& device = **opened.device;
  Lines contents;
  const Result<Label> label = co_await ReadLabel(device);
  if (label) {
    RAIDX_CO_ASSIGN(contents.emplace_back(), DescribeLabel(purpose, *label, opened.locator));
  } else if (const ErrorCode code = label.error().code();
             code == ErrorCode::kCorrupt || code == ErrorCode::kUnsupported) {
    contents.push_back(fmt::format("a pool's label ({})", label.error().message()));
  } else if (code != ErrorCode::kNotFound) {
    co_return Failure(label.error());
  }
  RAIDX_CO_ASSIGN(const std::vector<Signature> signatures, co_await FindSignatures(device));
  for (const Signature& signature : signatures) contents.push_back(signature.Describe());
  co_return contents;
}

Task<Status> Inspect(const Purpose& purpose, const OpenedDevice& opened, VettedDevices* vetted) {
  if (!opened.device) co_return Failure(opened.device.error());
  const std::string name = Printable(opened.locator);
  const Status unclaimed = CheckUnclaimed(**opened.device);
  if (!unclaimed) co_return Within(name, unclaimed.error());
  const Status size = CheckMemberSize((*opened.device)->info().size_bytes, purpose.chunk_bytes);
  if (!size) co_return Within(name, size.error());
  const Result<Lines> contents = co_await FindContents(purpose, opened);
  if (!contents) co_return Within(name, contents.error());
  if (!contents->empty()) {
    vetted->holdings.push_back(fmt::format("{} holds: {}", name, fmt::join(*contents, "; ")));
  }
  vetted->candidates.emplace_back(Candidate{.locator = opened.locator, .device = *opened.device});
  co_return Ok();
}

}  // namespace

Result<std::string> NameCheck::Admit(const std::string& given) {
  RAIDX_ASSIGN(std::string locator, LocatorToRecord(given));
  RAIDX_ASSIGN(const DeviceIdentity identity, Identify(locator));
  for (const auto& [earlier, its_identity] : seen_) {
    if (identity.Overlaps(its_identity)) {
      return NamedTwice(earlier, locator, identity == its_identity);
    }
  }
  seen_.emplace_back(locator, identity);
  RAIDX_TRY(CheckUnusedByHost(locator));
  return locator;
}

Task<Result<VettedDevices>> VetDevices(UringLoop& loop, const Places& places,
                                       std::vector<std::string> locators, uint64_t chunk_bytes) {
  Lines problems;
  std::vector<std::string> admitted;
  NameCheck names;
  for (const std::string& given : locators) {
    const Result<std::string> locator = names.Admit(given);
    if (locator) {
      admitted.push_back(*locator);
    } else {
      problems.push_back(locator.error().message());
    }
  }

  const DeviceOptions exclusive;
  const std::vector<OpenedDevice> opened = co_await OpenDevices(loop, places, admitted, exclusive);
  const Purpose purpose{.places = places, .chunk_bytes = chunk_bytes};
  VettedDevices vetted;
  for (const OpenedDevice& each : opened) {
    const Status inspected = co_await Inspect(purpose, each, &vetted);
    if (!inspected) problems.push_back(inspected.error().message());
  }
  if (problems.empty()) co_return vetted;
  problems.insert(problems.end(), vetted.holdings.begin(), vetted.holdings.end());
  co_return Fail(ErrorCode::kInvalid, "nothing was written, because:{}", Indented(problems));
}

Task<Result<VettedDevices>> VetNewMember(UringLoop& loop, Places places, PoolReport pool,
                                         std::string locator) {
  const DeviceOptions exclusive;
  OpenedDevice opened{.locator = locator};
  opened.device = co_await OpenLocator(loop, places, locator, exclusive);
  const Purpose purpose{.places = places, .chunk_bytes = pool.chunk_bytes, .joining = &pool};
  VettedDevices vetted;
  const Status inspected = co_await Inspect(purpose, opened, &vetted);
  if (inspected) co_return vetted;
  co_return Fail(ErrorCode::kInvalid, "nothing was written, because {}",
                 inspected.error().message());
}

Status PermitOverwrite(const Lines& holdings, bool force, Dialogue& dialogue) {
  if (holdings.empty()) return Ok();
  if (!force) return RefuseOverwrite(holdings);
  return dialogue.Confirm("This destroys what the disks hold:" + Indented(holdings));
}

Failure RefuseOverwrite(const Lines& holdings) {
  return Fail(ErrorCode::kExists,
              "nothing was written, because:{}\nIf none of that is needed, --force destroys it. To "
              "use an existing pool, run 'raidxctl import'.",
              Indented(holdings));
}

}  // namespace raidx
