#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

namespace raidx {

// A new folder that is removed with all that it holds.
class ScratchFolder {
 public:
  explicit ScratchFolder(const std::filesystem::path& parent = "/var/tmp");
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  std::string Path(std::string_view name) const { return path_ / name; }

  // Makes a sparse file and gives its path.
  std::string MakeFile(std::string_view name, uint64_t size_bytes) const;

 private:
  std::filesystem::path path_;
};

}  // namespace raidx
