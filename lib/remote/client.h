#pragma once

#include <memory>
#include <string>

#include "device/device.h"
#include "io/loop.h"
#include "remote/transport.h"

namespace raidx::remote {

struct SessionOptions {
  std::string disk;
  std::string host;                             // For SharedDisk::host().
  Duration timeout = std::chrono::seconds(10);  // For the server to answer the hello.
};

// Begins a session, and gives its device, whose shared() is not null. Letting go of that says
// goodbye and closes the channel.
Task<Result<std::shared_ptr<Device>>> OpenSession(Loop& loop, std::unique_ptr<Channel> channel,
                                                  SessionOptions options);

}  // namespace raidx::remote
