// The commands that steer the tuner, and show what it sees.

#include <thread>

#include "base/text.h"
#include "command.h"
#include "control/map_picture.h"
#include "control/map_scale.h"
#include "control/output_file.h"
#include "control/volume_path.h"
#include "screen.h"

namespace raidx {
namespace {

constexpr Duration kUsualInterval = std::chrono::seconds(1);
constexpr Duration kShortestInterval = std::chrono::milliseconds(100);

Result<Duration> ParseInterval(std::string_view text) {
  RAIDX_ASSIGN(const Duration interval, ParseDuration(text));
  if (interval >= kShortestInterval) return interval;
  return Fail(ErrorCode::kInvalid, "{} is too short; the least is 100ms", Quoted(text));
}

Result<uint32_t> ParseSampleCount(std::string_view text) {
  RAIDX_ASSIGN(const uint32_t count, ParseCount(text));
  if (count > 0) return count;
  return Fail(ErrorCode::kInvalid, "0 samples show nothing; write 1 or more");
}

Status Tune(const Invocation& call) {
  RAIDX_TRY(ClientOf(call).Call({.command = "tune"}));
  const std::string pool = call.arguments.Text("pool");
  return AnnounceJob(call, pool, fmt::format("Tuning pool {}.", pool));
}

Status ShowMap(const Invocation& call) {
  RAIDX_ASSIGN(const VolumePath path, ParseVolumeOrSnapshotPath(call.arguments.Text("volume")));
  RAIDX_ASSIGN(const auto cells, call.arguments.Parsed("cells", ParseCellCount));
  const bool as_picture = call.arguments.Has("svg");
  const TextStyle style = Console::Style();
  const uint32_t usual =
      as_picture || call.arguments.Has("json") ? kCellsForPicture : CellsForText(style);
  RAIDX_ASSIGN(const VolumeMap map,
               AdminClient(call.places, path.pool).GetMap(path.volume, cells.value_or(usual)));
  if (!as_picture) return call.console.Announce(MapAsText(path.pool, map, style), ToJson(map));
  const std::string file = call.arguments.Text("svg");
  RAIDX_TRY(SavePicture(call.places, file, MapAsSvg(path.pool, map), IsMapPicture, "map.svg",
                        call.console));
  return call.console.Announce(fmt::format("Wrote {}.\n", Printable(file)), ToJson(map));
}

// The activity since `last`, which becomes the present.
Result<Activity> Sample(const AdminClient& client, PoolStatus& last) {
  Result<PoolStatus> now = client.GetStatus(AdminClient::Snapshots::kLeftOut);
  if (!now) return Within("lost touch with raidxd", now.error());
  Activity activity = ActivityBetween(last, *now);
  last = std::move(*now);
  return activity;
}

Status WatchOnScreen(const AdminClient& client, PoolStatus last, Duration interval) {
  Screen screen;
  // The first sample is short, so that the screen is not left empty.
  for (Duration pause = kShortestInterval; screen.Pause(pause); pause = interval) {
    RAIDX_ASSIGN(const Activity activity, Sample(client, last));
    screen.Draw(ToText(activity) + "\nq quits.\n");
  }
  return Ok();
}

Status Top(const Invocation& call) {
  RAIDX_ASSIGN(const auto chosen, call.arguments.Parsed("interval", ParseInterval));
  RAIDX_ASSIGN(const auto count, call.arguments.Parsed("count", ParseSampleCount));
  const Duration interval = chosen.value_or(kUsualInterval);
  const AdminClient client = ClientOf(call);
  RAIDX_ASSIGN(PoolStatus last, client.GetStatus(AdminClient::Snapshots::kLeftOut));
  if (!count && !call.arguments.Has("json") && Console::CanRedraw()) {
    return WatchOnScreen(client, std::move(last), interval);
  }
  for (uint32_t i = 0; i < count.value_or(1); ++i) {
    std::this_thread::sleep_for(interval);
    RAIDX_ASSIGN(const Activity activity, Sample(client, last));
    RAIDX_TRY(call.console.Announce((i > 0 ? "\n" : "") + ToText(activity), ToJson(activity)));
  }
  return Ok();
}

}  // namespace

std::vector<Command> TuningCommands() {
  const Parameter svg{.name = "--svg",
                      .help = "Write a picture instead",
                      .value_name = "FILE",
                      .check = CheckNamesFile};
  const Parameter cells{.name = "--cells",
                        .help = "The most cells to divide the volume into",
                        .value_name = "N",
                        .check = Parses(ParseCellCount)};
  const Parameter interval{.name = "--interval",
                           .help = "The length of a sample, such as 500ms or 5s (default 1s)",
                           .value_name = "DURATION",
                           .check = Parses(ParseInterval)};
  const Parameter count{.name = "--count",
                        .help = "Print this many samples, one after another",
                        .value_name = "N",
                        .check = Parses(ParseSampleCount)};
  return {
      {{"tune",
        "Measure the members again, and move hot data now",
        {PoolParameter(), WaitParameter()}},
       Tune},
      {{"map",
        "Draw where a volume is hot, and where it lies",
        {VolumeOrSnapshotParameter(), svg, cells}},
       ShowMap},
      {{"top", "Show each member's load and latency, live", {PoolParameter(), interval, count}},
       Top},
  };
}

}  // namespace raidx
