#pragma once

#include <cstdint>
#include <string>

#include "base/result.h"
#include "base/unique_fd.h"

namespace raidx {

// A loop device over a file. It goes with this object, or with the process. Making one takes root.
class LoopDevice {
 public:
  static Result<LoopDevice> Attach(const std::string& file, uint32_t sector_bytes = 512,
                                   uint64_t offset = 0);

  const std::string& path() const { return path_; }

  // Gives the partition's path.
  Result<std::string> AddPartition(int number, uint64_t offset, uint64_t length) const;

 private:
  LoopDevice(UniqueFd fd, std::string path) : fd_(std::move(fd)), path_(std::move(path)) {}

  UniqueFd fd_;
  std::string path_;
};

}  // namespace raidx
