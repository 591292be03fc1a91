// The commands that make, list and change volumes.

#include "command.h"
#include "control/admin_client.h"
#include "control/volume_path.h"

namespace raidx {
namespace {

// The volume that a command line names, and the way to its daemon.
class NamedVolume {
 public:
  explicit NamedVolume(const Invocation& call)
      : path_(ParseVolumePath(call.arguments.Text("volume")).value()),
        client_(call.places, path_.pool) {}

  const VolumePath& path() const { return path_; }
  std::string name() const { return path_.text(); }
  Result<VolumeReport> Report() const { return client_.GetVolume(path_.volume); }

  Status Ask(std::string command, Arguments arguments) const {
    arguments.Put("volume", {path_.volume});
    RAIDX_TRY(client_.Call({.command = std::move(command), .arguments = std::move(arguments)}));
    return Ok();
  }

 private:
  VolumePath path_;
  AdminClient client_;
};

Status CreateVolumeCommand(const Invocation& call) {
  const NamedVolume volume(call);
  RAIDX_TRY(volume.Ask("volume create", call.arguments.Only({"size", "thin", "redundancy",
                                                             "tolerate", "width", "code"})));
  RAIDX_ASSIGN(const VolumeReport report, volume.Report());
  const std::string uri = VolumeUri(call.places.NbdSocket(volume.path().pool), report.name);
  return call.console.Announce(
      fmt::format("Created volume {}: {}, {}. NBD clients find it at\n  {}\n", volume.name(),
                  FormatSize(report.size_bytes), NameOf(report.scheme.redundancy), uri),
      ToJson(report));
}

Status List(const Invocation& call) {
  RAIDX_ASSIGN(const std::vector<VolumeListing> list, ClientOf(call).GetVolumeList());
  return call.console.Show(list);
}

Status Resize(const Invocation& call) {
  const NamedVolume volume(call);
  RAIDX_ASSIGN(const VolumeReport before, volume.Report());
  RAIDX_ASSIGN(const auto size_bytes, ParseVolumeSize(call.arguments.Text("size")));
  Arguments arguments = call.arguments.Only({"size"});
  if (size_bytes && *size_bytes < before.size_bytes) {
    RAIDX_TRY(call.console.Confirm(
        fmt::format("This shrinks volume {} from {} to {}, and destroys the data past that end.",
                    volume.name(), FormatSize(before.size_bytes), FormatSize(*size_bytes))));
    arguments.Put("may-shrink", {});
  }
  RAIDX_TRY(volume.Ask("volume resize", arguments));
  RAIDX_ASSIGN(const VolumeReport after, volume.Report());
  return call.console.Announce(
      fmt::format("Volume {} has {}.{}\n", volume.name(), FormatSize(after.size_bytes),
                  after.clients > 0 ? " Its clients see that once they reconnect." : ""),
      ToJson(after));
}

Status Convert(const Invocation& call) {
  const NamedVolume volume(call);
  RAIDX_TRY(volume.Ask("volume convert",
                       call.arguments.Only({"redundancy", "tolerate", "width", "code"})));
  return AnnounceJob(call, volume.path().pool, fmt::format("Converting volume {}.", volume.name()));
}

Status Pin(const Invocation& call) {
  const NamedVolume volume(call);
  RAIDX_ASSIGN(const Affinity affinity, ParseAffinity(call.arguments.Text("pin")));
  RAIDX_TRY(volume.Ask("volume pin", call.arguments.Only({"pin"})));
  const std::string text =
      affinity == Affinity::kNone
          ? fmt::format("Volume {} is not pinned.", volume.name())
          : fmt::format("Pinned volume {} to {} members, as far as they have room.", volume.name(),
                        NameOf(affinity));
  return AnnounceJob(call, volume.path().pool, text);
}

}  // namespace

std::vector<Command> VolumeCommands() {
  const Parameter volume{.name = "VOLUME",
                         .help = "The volume, as POOL/VOLUME",
                         .check = Parses(ParseVolumePath),
                         .required = true};
  Parameter new_volume = volume;
  new_volume.completes = Completes::kNewVolume;
  const Parameter pin{.name = "PIN",
                      .help = "Where to keep it; none goes by heat",
                      .value_name = "fast|slow|none",
                      .check = Parses(ParseAffinity),
                      .required = true};
  const Parameter size{.name = "--size",
                       .help = "Bytes, 64k, 1.5T, 10GiB or 4TB; max takes all that fits",
                       .value_name = "SIZE|max",
                       .check = Parses(ParseVolumeSize),
                       .required = true};
  const Parameter thin{.name = "--thin", .help = "Reserve no space; writes may find the pool full"};
  const Parameter code{
      .name = "--code",
      .help = "Default: rs. zigzag (with --tolerate 2) and ssd rebuild from fewer reads",
      .value_name = "rs|zigzag|ssd",
      .check = Parses(ParseCode)};
  Parameter new_code = code;
  new_code.help = "The new parity code; otherwise it stays where it can";
  const Parameter redundancy =
      RedundancyParameter("Default: parity, or copy where there are too few failure domains");
  Parameter new_tolerate = TolerateParameter();
  new_tolerate.help = "How many failure domains may be lost at once";
  Parameter new_width = WidthParameter();
  new_width.help = "Chunks of data and redundancy in each bundle";
  return {
      {{"volume create",
        "Make a volume",
        {new_volume, size, thin, redundancy, TolerateParameter(), WidthParameter(), code}},
       CreateVolumeCommand},
      {{"volume list", "List a pool's volumes and snapshots, and their space", {PoolParameter()}},
       List},
      {{"volume resize", "Grow or shrink a volume", {volume, size}}, Resize},
      {{"volume convert",
        "Change a volume's redundancy while it serves; what is not named stays",
        {volume, RedundancyParameter("The new kind of redundancy"), new_tolerate, new_width,
         new_code, WaitParameter()}},
       Convert},
      {{"volume pin", "Keep a volume on fast or on slow members", {volume, pin, WaitParameter()}},
       Pin},
  };
}

}  // namespace raidx
