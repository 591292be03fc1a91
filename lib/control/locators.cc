#include "control/locators.h"

#include <algorithm>

#include "device/inspect.h"

namespace raidx {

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
