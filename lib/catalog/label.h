#pragma once

// The label at both ends of a member says whose it is. It is written once; what changes is in the
// roots beside it.

#include <string>

#include "base/random.h"
#include "device/device.h"
#include "layout/ids.h"

namespace raidx {

inline constexpr uint32_t kFormatVersion = 1;

struct Label {
  Uuid pool_id{};
  std::string pool_name;
  MemberId member{};
  Uuid member_uuid{};
  uint64_t size_bytes = 0;  // Of the member, as far as the pool uses it.
  uint64_t root_slot_bytes = 0;

  bool operator==(const Label&) const = default;
};

// Reads whichever end is whole. Fails with kNotFound where there is no trace of a label, kCorrupt
// where both are damaged or the device has shrunk, and kUnsupported for an unknown version or
// feature, which it names.
Task<Result<Label>> ReadLabel(Device& device);

// Whether the label at the start is whole. Whoever reuses a disk overwrites that one.
Task<bool> HasFirstLabel(Device& device);

// Writes the ends that do not hold `label` already, and says how many. The caller flushes.
Task<Result<uint32_t>> WriteLabel(Device& device, const Label& label);

// Durably makes the device a member of no pool.
Task<Status> EraseLabel(Device& device);

}  // namespace raidx
