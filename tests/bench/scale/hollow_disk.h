#pragma once

#include "base/unique_fd.h"
#include "device/device.h"
#include "io/loop.h"

namespace raidx {

// A disk of any size that answers at once and stores no data: every block holds Filling() until
// something else is written to it. A page of the checksums of that takes one byte. What it stores
// lies in files in RAM, which a child process shares and which count for no process's memory.
class HollowDisk final : public Device {
 public:
  struct Medium {
    explicit Medium(uint64_t size);

    uint64_t size_bytes;
    UniqueFd kinds;  // A byte for each block.
    UniqueFd blocks;
  };

  HollowDisk(Loop& loop, const Medium& medium) : loop_(loop), medium_(medium) {}

  // Up to a MiB.
  static Buffer Filling(uint64_t length);
  static const Buffer& ChecksumsOfFilling();

  DeviceInfo info() const override { return {.size_bytes = medium_.size_bytes}; }
  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override;
  Task<Status> Write(uint64_t offset, Rope data) override;
  Task<Status> Flush() override;

 private:
  Loop& loop_;
  const Medium& medium_;
};

}  // namespace raidx
