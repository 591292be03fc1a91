#pragma once

// What to find out about a device before making it a member. Only the signatures need it open.

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"
#include "device/device.h"
#include "io/task.h"

namespace raidx {

// Where a locator's bytes lie, once links, partitions and loop devices are seen through.
struct DeviceIdentity {
  static constexpr uint64_t kToTheEnd = std::numeric_limits<uint64_t>::max();

  std::string store;  // The disk, file or export at the bottom. Only good for comparing.
  uint64_t begin = 0;
  uint64_t end = kToTheEnd;

  bool operator==(const DeviceIdentity&) const = default;

  // True of equal identities, and also of a partition and its disk.
  bool Overlaps(const DeviceIdentity& other) const {
    return store == other.store && begin < other.end && other.begin < end;
  }
};

Result<DeviceIdentity> Identify(std::string_view locator);

// How this host uses the device or a part of it, as words to follow its name: "is mounted on
// /home", "has a partition /dev/sdb2 that is in use as swap", "is held by /dev/md0". Nothing if it
// is unused, or not local.
Result<std::optional<std::string>> FindUse(std::string_view locator);

// The mark of a file system, partition table, RAID set or volume manager.
struct Signature {
  std::string type;  // libblkid's name: "ext4", "gpt", "linux_raid_member", "LVM2_member".
  std::string kind;  // "file system", "partition table", "encrypted volume" or "signature".
  std::string label;

  // "ext4 file system labelled 'home'"
  std::string Describe() const;
  bool operator==(const Signature&) const = default;
};

Task<Result<std::vector<Signature>>> FindSignatures(Device& device);

// Erases, durably, the magic bytes of all that FindSignatures finds, and of their spare copies.
Task<Status> WipeSignatures(Device& device);

// A locator that means the same from any working directory. An absolute one is kept as it is, and
// links are never resolved, because /dev/disk/by-id/... outlasts what it points to.
Result<std::string> AbsoluteLocator(std::string_view locator);

// The paths of this host's disks and partitions that are not empty, in order.
std::vector<std::string> ListBlockDevices();

}  // namespace raidx
