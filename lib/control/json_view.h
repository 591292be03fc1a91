#pragma once

// Reports as JSON, for `--json` and for the admin socket.

#include <span>
#include <string>
#include <string_view>

#include "control/locators.h"
#include "control/pool_status.h"
#include "control/settings.h"
#include "plan/capacity_plan.h"

namespace raidx {

std::string ToJson(const PoolStatus& status);
std::string ToJson(const PoolListing& pool);
std::string ToJson(std::span<const PoolListing> pools);
std::string ToJson(const VolumeReport& volume);
std::string ToJson(std::span<const VolumeReport> volumes);
std::string ToJson(const SettingValues& settings);
std::string ToJson(const Locators& locators);
std::string ToJson(const CapacityPlan& plan);

Result<PoolStatus> StatusFromJson(std::string_view text);
Result<SettingValues> SettingsFromJson(std::string_view text);

}  // namespace raidx
