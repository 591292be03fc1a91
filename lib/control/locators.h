#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"
#include "layout/ids.h"

namespace raidx {

// Where each member was last seen.
using Locators = std::map<MemberId, std::string>;

// Fails for a locator that the pool's file cannot hold.
Status CheckLocatorText(std::string_view locator);
// What a user gave, as it will be recorded.
Result<std::string> LocatorToRecord(std::string_view given);
// kBusy if this host has mounted the device, or uses it otherwise.
Status CheckUnusedByHost(std::string_view locator);

// Whether some member is there.
bool Names(const Locators& locators, const std::string& locator);

// Moves the members that were `found`. One that was not, and whose place another has taken, gets a
// place that was left: names are mostly traded, so that is where it is likeliest to come back.
Locators WithSightings(const Locators& last_seen, const Locators& found);

// One name for each device, because a second would run into the lock of the first.
std::vector<std::string> DistinctDevices(const Locators& locators);

}  // namespace raidx
