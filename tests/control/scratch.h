#pragma once

#include <fcntl.h>

#include <cstdlib>
#include <filesystem>
#include <string>

#include "base/check.h"
#include "base/units.h"
#include "control/files.h"
#include "control/places.h"

namespace raidx {

// A temporary folder, with the places of pools in it.
class Scratch {
 public:
  Scratch() : path_(std::filesystem::temp_directory_path() / "raidx-XXXXXX") {
    Check(mkdtemp(path_.data()) != nullptr, "a temporary folder can be made");
  }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() { std::filesystem::remove_all(path_); }

  std::string Path(std::string_view name) const { return fmt::format("{}/{}", path_, name); }
  Places places() const { return {.config_dir = Path("etc"), .runtime_dir = Path("run")}; }

  // A sparse file.
  std::string Disk(std::string_view name, uint64_t size_bytes = 128 * kMiB) const {
    std::string path = Path(name);
    const UniqueFd fd(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
    Check(ftruncate(fd.get(), static_cast<off_t>(size_bytes)) == 0, "a sparse file can be made");
    return path;
  }

 private:
  std::string path_;
};

inline std::string Contents(const std::string& path) { return ReadFile(path, kGiB).value(); }

}  // namespace raidx
