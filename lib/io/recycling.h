#pragma once

namespace raidx::internal {

// Free lists would hide use after free from AddressSanitizer, so they are off under it.
#if defined(__SANITIZE_ADDRESS__)
inline constexpr bool kRecycleMemory = false;
#elif defined(__has_feature)
inline constexpr bool kRecycleMemory = !__has_feature(address_sanitizer);
#else
inline constexpr bool kRecycleMemory = true;
#endif

}  // namespace raidx::internal
