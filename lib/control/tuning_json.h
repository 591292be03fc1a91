#pragma once

// The tuner's reports as JSON.

#include "control/json_fields.h"
#include "control/pool_status.h"

namespace raidx {

// Each adds its fields to an object of `status`, or takes them from one and throws as Json does.
void EncodePerformance(const MemberReport& member, json_fields::Json& json);
void DecodePerformance(const json_fields::Json& json, MemberReport& member);
void EncodeTuner(const PoolStatus& status, json_fields::Json& json);
void DecodeTuner(const json_fields::Json& json, PoolStatus& status);

}  // namespace raidx
