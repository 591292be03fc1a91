#pragma once

// How users name volumes and snapshots.

#include <string>
#include <string_view>

#include "base/result.h"
#include "layout/volume_spec.h"

namespace raidx {

// "volume" or "snapshot".
inline std::string_view NounFor(std::string_view name) {
  return NamesSnapshot(name) ? "snapshot" : "volume";
}

struct VolumePath {
  std::string pool;
  std::string volume;  // VOLUME, or VOLUME@NAME.

  std::string text() const { return pool + '/' + volume; }
};

// "POOL/VOLUME"
Result<VolumePath> ParseVolumePath(std::string_view text);
// "POOL/VOLUME@NAME"
Result<VolumePath> ParseSnapshotPath(std::string_view text);
// Either.
Result<VolumePath> ParseVolumeOrSnapshotPath(std::string_view text);

}  // namespace raidx
