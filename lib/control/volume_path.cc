#include "control/volume_path.h"

#include "base/text.h"

namespace raidx {

Result<VolumePath> ParseVolumeOrSnapshotPath(std::string_view text) {
  const size_t slash = text.find('/');
  if (slash == std::string_view::npos && NamesSnapshot(text)) {
    return Fail(ErrorCode::kInvalid,
                "{} lacks a pool; write POOL/VOLUME@NAME, as in tank/data@monday", Quoted(text));
  }
  if (slash == std::string_view::npos) {
    return Fail(ErrorCode::kInvalid, "{} is not a volume; write POOL/VOLUME, as in tank/data",
                Quoted(text));
  }
  const std::string_view pool = text.substr(0, slash);
  const std::string_view name = text.substr(slash + 1);
  RAIDX_TRY(CheckName("pool", pool));
  RAIDX_TRY(CheckName("volume", VolumeIn(name)));
  if (NamesSnapshot(name)) RAIDX_TRY(CheckName("snapshot", SnapshotIn(name)));
  return VolumePath{.pool = std::string(pool), .volume = std::string(name)};
}

Result<VolumePath> ParseVolumePath(std::string_view text) {
  RAIDX_ASSIGN(VolumePath path, ParseVolumeOrSnapshotPath(text));
  if (!NamesSnapshot(path.volume)) return path;
  return Fail(ErrorCode::kInvalid,
              "{} names a snapshot, and only a volume will do here, such as {}; 'raidxctl volume "
              "clone' makes a volume of a snapshot",
              Quoted(text), VolumeIn(text));
}

Result<VolumePath> ParseSnapshotPath(std::string_view text) {
  if (NamesSnapshot(text)) return ParseVolumeOrSnapshotPath(text);
  return Fail(ErrorCode::kInvalid,
              "{} names no snapshot; write POOL/VOLUME@NAME, as in tank/data@monday", Quoted(text));
}

}  // namespace raidx
