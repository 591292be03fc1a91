#include "command.h"

#include "base/units.h"
#include "control/volume_path.h"

namespace raidx {

AdminClient ClientOf(const Invocation& call) { return {call.places, call.arguments.Text("pool")}; }

Status CheckNamesFile(std::string_view text) {
  if (!text.empty()) return Ok();
  return Fail(ErrorCode::kInvalid, "the file's name is empty; write one");
}

Parameter ChunkSizeParameter() {
  return {.name = "--chunk-size",
          .help =
              "The unit of placement: a power of two from 4k to 64M (default 1M to 8M, by the "
              "pool's size)",
          .value_name = "SIZE",
          .check = Parses(ParseSize)};
}

Parameter RedundancyParameter(std::string help) {
  return {.name = "--redundancy",
          .help = std::move(help),
          .value_name = "zero|copy|parity",
          .check = Parses(ParseRedundancy)};
}

Parameter TolerateParameter() {
  return {.name = "--tolerate",
          .help = "How many failure domains may be lost at once (default 1, or the pool's)",
          .value_name = "N",
          .check = Parses(ParseCount)};
}

Parameter VolumeOrSnapshotParameter() {
  return {.name = "VOLUME",
          .help = "The volume or snapshot, as POOL/VOLUME or POOL/VOLUME@NAME",
          .check = Parses(ParseVolumeOrSnapshotPath),
          .required = true,
          .completes = Completes::kVolumeOrSnapshot};
}

Parameter WaitParameter() {
  return {.name = "--wait", .help = "Stay until no job can make progress"};
}

Parameter WidthParameter() {
  return {.name = "--width",
          .help = "Chunks of data and redundancy in each bundle (default: mixed, to use all space)",
          .value_name = "L",
          .check = Parses(ParseCount)};
}

}  // namespace raidx
