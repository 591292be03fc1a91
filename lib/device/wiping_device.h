#pragma once

#include <memory>

#include "device/device.h"
#include "io/loop.h"

namespace raidx {

// The same device, whose signatures are wiped just before it is first written to. So whoever takes
// it can still refuse it and leave it as it was.
std::shared_ptr<Device> WipeAtFirstWrite(Loop& loop, std::shared_ptr<Device> device);

}  // namespace raidx
