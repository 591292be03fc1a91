// The commands that make a volume a block device of this host.

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>

#include "base/text.h"
#include "command.h"
#include "control/heartbeat.h"
#include "control/journal_log.h"
#include "control/keeper.h"
#include "control/memory_guard.h"
#include "control/volume_node.h"
#include "io/signal_fd.h"

namespace raidx {
namespace {

Result<uint32_t> ParseConnections(std::string_view text) {
  constexpr uint32_t kMost = 16;
  RAIDX_ASSIGN(const uint32_t count, ParseCount(text));
  if (count >= 1 && count <= kMost) return count;
  return Fail(ErrorCode::kInvalid, "a device has 1 to {} connections, not {}", kMost, count);
}

Result<uint64_t> ParseSectorSize(std::string_view text) {
  RAIDX_ASSIGN(const uint64_t bytes, ParseSize(text));
  if (bytes == 512 || bytes == kBlockBytes) return bytes;
  return Fail(ErrorCode::kInvalid, "a sector has 512 or 4096 bytes, not {}", bytes);
}

Result<Duration> ParsePauseLimit(std::string_view text) {
  RAIDX_ASSIGN(const Duration limit, ParseDuration(text));
  if (limit >= std::chrono::seconds(5) && limit <= std::chrono::days(7)) return limit;
  return Fail(ErrorCode::kInvalid, "{} is not between 5s and 7d", Quoted(text));
}

Result<AttachOptions> AttachOptionsIn(const Arguments& arguments) {
  RAIDX_ASSIGN(const auto connections, arguments.Parsed("connections", ParseConnections));
  RAIDX_ASSIGN(const auto sector_bytes, arguments.Parsed("sector-size", ParseSectorSize));
  RAIDX_ASSIGN(const auto pause_limit, arguments.Parsed("pause-limit", ParsePauseLimit));
  // Within the 90 s that systemd gives a unit to start.
  constexpr Duration kPoolWait = std::chrono::minutes(1);
  const AttachOptions usual;
  return AttachOptions{.connections = connections.value_or(usual.connections),
                       .sector_bytes = sector_bytes.value_or(usual.sector_bytes),
                       .pause_limit = pause_limit.value_or(usual.pause_limit),
                       .pool_wait = arguments.Has("foreground") ? kPoolWait : usual.pool_wait};
}

// The names are checked ones, which need no escapes in JSON.
Status AnnounceNode(const Invocation& call, const VolumePath& volume, const KernelDevice& device) {
  const std::string name = NodePathOf(volume);
  return call.console.Announce(
      fmt::format("{} is attached as {} ({}).\n", volume.text(), name, device.path()),
      fmt::format(R"({{"path": "{}", "device": "{}"}}{})", name, device.path(), '\n'));
}

Status KeepAttached(Keeper& keeper, const VolumePath& volume, bool foreground) {
  if (!foreground && daemon(0, 0) != 0) return FailErrno(errno, "cannot go to the background");
  std::signal(SIGHUP, SIG_IGN);  // A terminal that closes ends nothing.
  RAIDX_ASSIGN(const UniqueFd stop, CatchSignals({SIGTERM, SIGINT}));
  if (!foreground || StandardErrorIsJournal()) {
    LogToJournal({"RAIDX_POOL=" + volume.pool, "RAIDX_VOLUME=" + volume.volume});
  }
  GuardAgainstMemoryPressure();
  const ServiceManager manager = foreground ? ServiceManager::FromEnvironment() : ServiceManager();
  const std::string device = keeper.device().path();
  if (manager.notify) manager.notify(fmt::format("READY=1\nSTATUS={} is connected\n", device));
  Status kept = keeper.Keep(stop.get(), [&](std::string_view state) {
    Log(Severity::kInfo, "{} is {}", volume.text(), state);
    if (manager.notify) manager.notify(fmt::format("STATUS={} is {}\n", device, state));
  });
  if (!kept && !foreground) LogLine(Severity::kError, kept.error().message());
  if (!kept && manager.notify) manager.notify("STATUS=" + kept.error().message());
  return kept;
}

Status AttachCommand(const Invocation& call) {
  RAIDX_ASSIGN(const VolumePath volume, ParseVolumeOrSnapshotPath(call.arguments.Text("volume")));
  RAIDX_ASSIGN(const AttachOptions options, AttachOptionsIn(call.arguments));
  const bool foreground = call.arguments.Has("foreground");
  umask(022);  // For the folders in /dev.
  Result<AttachmentFile> file = AttachmentFile::Lock(call.places, volume);
  if (!file) {
    const std::optional<KernelDevice> device = FindNode(volume);
    if (foreground || !device || file.error().code() != ErrorCode::kBusy) {
      return Failure(file.error());
    }
    return AnnounceNode(call, volume, *device);
  }
  RAIDX_ASSIGN(Keeper keeper, Keeper::Attach(call.places, volume, options, std::move(*file)));
  // The device needs its keeper also if nobody reads this, or its log.
  std::signal(SIGPIPE, SIG_IGN);
  const Status announced = AnnounceNode(call, volume, keeper.device());
  if (!announced) call.console.Warn(announced.error().message());
  return KeepAttached(keeper, volume, foreground);
}

Status DetachCommand(const Invocation& call) {
  RAIDX_ASSIGN(const VolumePath volume, ParseVolumeOrSnapshotPath(call.arguments.Text("volume")));
  const bool force = call.arguments.Has("force");
  if (force && FindNode(volume)) {
    RAIDX_TRY(call.console.Confirm(fmt::format(
        "This cuts {} off from whatever uses it, and loses what that has not yet written.",
        volume.text())));
  }
  RAIDX_ASSIGN(const bool gone, DetachVolume(call.places, volume, force));
  if (!gone) call.console.Warn("the device is still open, and fails all I/O until it is closed");
  return call.console.Announce(fmt::format("Detached {}.\n", volume.text()));
}

}  // namespace

std::vector<Command> AttachCommands() {
  const Parameter connections{.name = "--connections",
                              .help = "Sockets between the kernel and raidxd (default 4)",
                              .value_name = "N",
                              .check = Parses(ParseConnections)};
  const Parameter sector_size{.name = "--sector-size",
                              .help = "The device's sector size (default 4096)",
                              .value_name = "512|4096",
                              .check = Parses(ParseSectorSize)};
  const Parameter pause_limit{.name = "--pause-limit",
                              .help = "How long I/O waits for a stopped raidxd (default 10m)",
                              .value_name = "DURATION",
                              .check = Parses(ParsePauseLimit)};
  const Parameter foreground{.name = "--foreground",
                             .help = "Stay until the volume is detached; SIGTERM detaches it"};
  const Parameter force{.name = "--force", .help = "Cut the device off although it is in use"};
  return {
      {{"attach",
        "Make a volume the block device /dev/raidx/POOL/VOLUME",
        {VolumeOrSnapshotParameter(), connections, sector_size, pause_limit, foreground}},
       AttachCommand},
      {{"detach", "Take a volume's block device away", {VolumeOrSnapshotParameter(), force}},
       DetachCommand},
  };
}

}  // namespace raidx
