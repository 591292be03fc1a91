#pragma once

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace raidx {

// What the kernel tells of a block device. What it does not tell reads as empty or 0.
class BlockNode {
 public:
  explicit BlockNode(dev_t number);

  // Every disk and partition.
  static std::vector<BlockNode> All();

  dev_t number() const { return number_; }
  std::string path() const;  // Under /dev.

  std::string Text(const char* attribute) const;
  uint64_t Number(const char* attribute) const;
  // For the attributes that count sectors of 512 bytes, whatever the device's own are.
  uint64_t Bytes(const char* attribute) const { return Number(attribute) * 512; }

  std::optional<BlockNode> disk() const;  // Of a partition.
  std::vector<BlockNode> partitions() const;
  std::vector<BlockNode> holders() const;  // The md, dm or bcache devices built on it.
  bool rotational() const { return disk().value_or(*this).Number("queue/rotational") != 0; }

 private:
  static std::optional<BlockNode> At(const std::filesystem::path& folder);
  static std::vector<BlockNode> Under(const std::filesystem::path& folder);

  dev_t number_;
  std::filesystem::path folder_;
};

}  // namespace raidx
