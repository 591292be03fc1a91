#pragma once

#include <memory>
#include <string>

#include "device/device.h"

namespace raidx {

// An open device that is offered as a member, and the name under which the user knows it.
struct Candidate {
  std::string locator;
  std::shared_ptr<Device> device;
};

}  // namespace raidx
