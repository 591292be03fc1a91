#include "control/locators.h"

#include <algorithm>

#include "base/text.h"
#include "control/encoding.h"
#include "device/inspect.h"

namespace raidx {

Status CheckLocatorText(std::string_view locator) {
  if (locator.empty() || locator.contains('\0')) {
    return Fail(ErrorCode::kInvalid, "{} is not a member; name a disk, a file or an NBD URI",
                Quoted(locator));
  }
  if (IsUtf8(locator)) return Ok();
  return Fail(ErrorCode::kInvalid,
              "the name {} is not UTF-8, which the pool's file needs; rename it, or link to it",
              Quoted(locator));
}

Result<std::string> LocatorToRecord(std::string_view given) {
  RAIDX_TRY(CheckLocatorText(given));
  RAIDX_ASSIGN(std::string locator, AbsoluteLocator(given));
  RAIDX_TRY(CheckLocatorText(locator));
  return locator;
}

Status CheckUnusedByHost(std::string_view locator) {
  RAIDX_ASSIGN(const std::optional<std::string> use, FindUse(locator));
  if (!use) return Ok();
  return Fail(ErrorCode::kBusy, "{} {}; release it first", Printable(locator), *use);
}

bool Names(const Locators& locators, const std::string& locator) {
  return std::ranges::count(locators, locator, &Locators::value_type::second) > 0;
}

Locators WithSightings(const Locators& last_seen, const Locators& found) {
  std::vector<std::string> left;
  for (const auto& [id, locator] : last_seen) {
    if (found.contains(id) && !Names(found, locator)) left.push_back(locator);
  }
  Locators locators = found;
  for (const auto& [id, locator] : last_seen) {
    if (found.contains(id)) continue;
    locators[id] = locator;
    if (Names(found, locator) && !left.empty()) {
      locators[id] = left.back();
      left.pop_back();
    }
  }
  return locators;
}

std::vector<std::string> DistinctDevices(const Locators& locators) {
  std::vector<std::string> distinct;
  std::vector<DeviceIdentity> seen;
  for (const auto& [id, locator] : locators) {
    const DeviceIdentity identity = Identify(locator).value_or(DeviceIdentity{.store = locator});
    if (std::ranges::count(seen, identity) > 0) continue;
    seen.push_back(identity);
    distinct.push_back(locator);
  }
  return distinct;
}

}  // namespace raidx
