#pragma once

#include <gtest/gtest.h>

#include <memory>
#include <optional>
#include <string>

#include "base/log.h"
#include "io/task_group.h"
#include "remote/client.h"
#include "remote/server.h"
#include "support/matchers.h"
#include "support/pattern.h"
#include "support/sim_disk.h"
#include "support/sim_loop.h"
#include "support/sim_network.h"

namespace raidx::remote {

// A chunk server with one disk, "d", on a simulated network.
class SimFixture : public testing::Test {
 public:
  static constexpr uint64_t kDiskBytes = 80 * kMiB;
  static constexpr uint64_t kSpot = kMiB;  // Clear of the fence.

  SimFixture()
      : old_sink_(SetLogSink([this](Severity, std::string_view line) { log.emplace_back(line); })) {
    StartServer();
  }
  ~SimFixture() override {
    server.reset();
    disk.Disconnect();
    loop.Run(background.Join());
    Pass(std::chrono::seconds(1));
    SetLogSink(old_sink_);
  }

  void StartServer(ServerLimits limits = {}) {
    server.reset();
    server.emplace(loop, random, network, limits);
    server->AddDisk("d", [this] { return OpenDisk(); });
    EXPECT_THAT(loop.Run(server->Start()), IsOk());
  }

  Result<std::shared_ptr<Device>> TryOpen(int client = 0, const std::string& name = "d") {
    return loop.Run(OpenSession(loop, network.Connect(client), {.disk = name}));
  }
  std::shared_ptr<Device> Open(int client = 0) { return TryOpen(client).value(); }

  // The client's number is its owner's too.
  std::shared_ptr<Device> OpenClaimed(uint64_t epoch, int client) {
    std::shared_ptr<Device> device = Open(client);
    EXPECT_THAT(Claim(*device, epoch, client), IsOk());
    return device;
  }
  Status Claim(Device& device, uint64_t epoch, uint64_t owner) {
    return loop.Run(device.shared()->Claim({.epoch = epoch, .owner = owner}));
  }

  static Rope Block(uint64_t seed) { return Rope(Pattern(kBlockBytes, seed)); }
  bool DiskHolds(uint64_t seed) const { return SameBytes(Rope(disk.Peek(kSpot)), Block(seed)); }
  void Pass(Duration length) { loop.Run(loop.Sleep(length)); }

  SimLoop loop;
  Random random{1};
  SimDisk disk{loop, random, kDiskBytes, std::chrono::microseconds(100)};
  SimNetwork network{loop};
  std::optional<ChunkServer> server;
  TaskGroup background{loop};
  std::vector<std::string> log;
  int opens = 0;

 private:
  Task<Result<std::shared_ptr<Device>>> OpenDisk() {
    ++opens;
    co_return disk.Connect();
  }

  LogSink old_sink_;
};

}  // namespace raidx::remote
