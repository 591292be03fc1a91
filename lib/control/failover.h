#pragma once

// What the setting `etcd` asks of a pool and of its other settings.

#include <optional>
#include <string>

#include "control/locators.h"
#include "control/places.h"
#include "control/settings.h"

namespace raidx {

// Fails if `etcd` is set and no member is on a chunk server.
Status CheckCanFailOver(const Settings& settings, const Locators& locators);

// Fails if a key or certificate that this head needs as the owner cannot be read. A standby would
// otherwise find that out at the failover.
Status CheckHasCredentials(const Places& places, const Settings& settings,
                           const Locators& locators);

// A warning, if a failover could lose writes that were answered.
std::optional<std::string> FailoverRisk(const Settings& settings);

}  // namespace raidx
