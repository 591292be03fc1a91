#pragma once

#include <string>
#include <vector>

#include "control/arguments.h"
#include "control/command_line.h"
#include "device/chunk_uri.h"

namespace raidx {

struct DiskSetting {
  std::string name;
  std::string locator;
};

// What raidx-chunkd is to do.
struct ChunkdSettings {
  // From the command line, and the file that it names with --config. A flag replaces the file's
  // setting of the same name.
  static Result<ChunkdSettings> From(const Arguments& arguments);

  std::vector<Endpoint> listen;
  std::string key_file;  // Empty for --insecure.
  std::vector<std::string> allowed;
  std::vector<DiskSetting> disks;
};

// All but --config are also the keys of the file.
std::vector<Parameter> ChunkdParameters();

}  // namespace raidx
