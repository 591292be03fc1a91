#pragma once

#include <string>
#include <vector>

#include "control/dialogue.h"
#include "control/places.h"
#include "device/inspect.h"
#include "io/uring_loop.h"
#include "pool/candidate.h"
#include "pool/report.h"

namespace raidx {

// The checks that need no open device. It remembers the devices that it has seen.
class NameCheck {
 public:
  // The locator as it will be recorded, unless it is in use here or overlaps an earlier one.
  Result<std::string> Admit(const std::string& given);

 private:
  std::vector<std::pair<std::string, DeviceIdentity>> seen_;
};

// Devices that may become members, open and locked.
struct VettedDevices {
  std::vector<Candidate> candidates;
  // What would be lost, in lines like "/dev/sdb holds: ext4 file system".
  std::vector<std::string> holdings;
};

// Writes nothing. It fails if any device is named twice, in use, unreadable or too small, and then
// lists all that is wrong.
Task<Result<VettedDevices>> VetDevices(UringLoop& loop, const Places& places,
                                       std::vector<std::string> locators, uint64_t chunk_bytes);

// The same for one device that is to join a running pool, and whose name has passed AdmitName.
Task<Result<VettedDevices>> VetNewMember(UringLoop& loop, Places places, PoolReport pool,
                                         std::string locator);

// Succeeds if the devices hold nothing, or if `force` is given and the loss is confirmed.
Status PermitOverwrite(const std::vector<std::string>& holdings, bool force, Dialogue& dialogue);
Failure RefuseOverwrite(const std::vector<std::string>& holdings);

}  // namespace raidx
