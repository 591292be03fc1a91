#include "support/scratch_folder.h"

#include <cstdlib>
#include <fstream>

#include "base/check.h"

namespace raidx {

ScratchFolder::ScratchFolder(const std::filesystem::path& parent) {
  std::string name = parent / "raidx-XXXXXX";
  Check(mkdtemp(name.data()) != nullptr, "a scratch folder can be made");
  path_ = std::filesystem::canonical(name);
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string ScratchFolder::MakeFile(std::string_view name, uint64_t size_bytes) const {
  std::string path = Path(name);
  std::ofstream(path).close();
  std::filesystem::resize_file(path, size_bytes);
  return path;
}

}  // namespace raidx
