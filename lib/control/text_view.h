#pragma once

// Reports as text for people. Users' text in them is safe for a terminal.

#include <span>
#include <string>
#include <string_view>

#include "control/pool_status.h"
#include "control/settings.h"
#include "plan/capacity_plan.h"

namespace raidx {

// The verdict, the members, the volumes, and what to do next.
std::string ToText(const PoolStatus& status);
std::string ToText(std::span<const PoolListing> pools);
std::string ToText(std::span<const VolumeReport> volumes);
std::string ToText(const SettingValues& settings);
std::string ToText(const CapacityPlan& plan);

// What an NBD client takes to reach the volume.
std::string VolumeUri(std::string_view nbd_socket, std::string_view volume);

}  // namespace raidx
