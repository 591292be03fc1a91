#pragma once

#include <string_view>

#include "base/codec.h"

namespace raidx {

// The catalog's note that holds the wear.
inline constexpr std::string_view kWearNote = "wear";

// What has been written since the pool was made. Every checkpoint saves it, and none is taken for
// its sake, so a restart forgets what was written after the last one began.
struct Wear {
  uint64_t client_bytes = 0;  // Of data; trims and zeroing do not count.
  uint64_t member_bytes = 0;  // Also to members that have left.
};

void Fields(auto& codec, Like<Wear> auto& wear) { codec(wear.client_bytes, wear.member_bytes); }

}  // namespace raidx
