#pragma once

#include <functional>
#include <optional>

#include "sim/checked_volume.h"
#include "sim/machine.h"
#include "support/matchers.h"

namespace raidx {

inline constexpr uint64_t kChunk = 16 * kKiB;
inline constexpr uint64_t kBundle = 3 * kChunk;
inline constexpr uint64_t kBlock = kBlockBytes;
inline constexpr Duration kSsdLatency = std::chrono::microseconds(100);
inline constexpr Duration kHddLatency = std::chrono::milliseconds(8);

// A small simulated pool with one volume, for tests that spell out what happens. After a crash
// every step fails harmlessly, so a test can be cut short at any point.
class Scenario {
 public:
  struct Options {
    std::vector<uint64_t> disks = std::vector<uint64_t>(4, 3 * kMiB);
    Geometry geometry = TinyGeometry(kChunk);
    // By default 3+1, so a bundle is 3 * kChunk.
    VolumeSpec volume = {.name = "v", .size_bytes = 768 * kKiB};
    bool upkeep = false;
    size_t slow_disks = 0;  // The last ones, which are like HDDs.
    Tunables tunables;
  };

  explicit Scenario(uint64_t seed, const Options& options);
  explicit Scenario(uint64_t seed = 1) : Scenario(seed, Options()) {}

  Machine& machine() { return machine_; }
  Pool& pool() { return machine_.pool(); }
  SimDisk& disk(size_t index) { return machine_.disk(index); }
  CheckedVolume& volume() { return *volume_; }
  uint64_t size_bytes() { return volume_->model().size_bytes(); }

  template <class T>
  T Run(Task<T> task) {
    return machine_.loop().Run(std::move(task));
  }
  Upkeep& upkeep() { return machine_.upkeep(); }
  void AwaitJobs() { Run(machine_.AwaitJobs()); }
  Health health() { return pool().Report().health; }
  // Offers a new disk.
  MemberSpec NewDisk(uint64_t size_bytes = 3 * kMiB);
  void Wait(Duration length) { Run(machine_.loop().Sleep(length)); }

  // Each must succeed unless the machine has crashed.
  void Write(uint64_t offset, uint64_t length) { Expect(Run(volume_->Write({offset, length}))); }
  void Trim(uint64_t offset, uint64_t length);
  void Flush() { Expect(Run(volume_->Flush())); }
  void Sync();
  void Fill();
  void Expect(const Status& status);

  // Ends this life by a crash, if it has not had one.
  void Crash(Machine::Crash how = Machine::Crash::kPowerCut);
  // Ends it cleanly.
  void Stop();
  // Opens the pool, without `lost` if one is given, and checks every sector.
  void ReopenAndAudit(std::optional<size_t> lost = {});
  void Audit() { EXPECT_THAT(Run(volume_->Audit()), IsOk()); }

  // Where the chunk at a position of the bundle that starts at `start` lies.
  struct Place {
    size_t disk = 0;
    uint64_t offset = 0;
  };
  Place PlaceOf(uint64_t start, uint32_t position);
  // The disks that hold the journal.
  std::set<size_t> JournalDisks();
  uint64_t WrittenBytes();

 private:
  Machine machine_;
  std::optional<CheckedVolume> volume_;
};

// Runs `prepare` and then `act` many times. Each time the power fails at another moment of `act`
// and another disk is lost; then the volume must hold what it promised.
using Steps = std::function<void(Scenario&)>;
void CrashEverywhere(const Steps& prepare, const Steps& act, const Scenario::Options& options = {},
                     uint64_t runs = 160);

}  // namespace raidx
