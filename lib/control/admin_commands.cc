#include "control/admin_commands.h"

#include <algorithm>
#include <array>
#include <charconv>

#include "base/log.h"
#include "base/text.h"
#include "control/json_view.h"
#include "control/map_scale.h"
#include "control/volume_path.h"

namespace raidx {
namespace {

using Answer = Task<Result<Reply>>;

Answer GetStatus(AdminTarget& target, const Arguments& arguments) {
  PoolStatus status = target.status();
  if (arguments.Has("no-snapshots")) status.pool.snapshots.clear();
  co_return Reply{.result = StatusForClient(status)};
}

Answer GetServiceTimes(AdminTarget& target, const Arguments& /*arguments*/) {
  const PoolReport pool = target.pool.Report();
  ServiceTimes times;
  for (const MemberReport& member : pool.members) times[member.id] = member.service_time;
  co_return Reply{.result = ToJson(times)};
}

Answer GetSettings(AdminTarget& target, const Arguments& /*arguments*/) {
  co_return Reply{.result = ToJson(target.settings.settings().Effective())};
}

Answer ChangeSettings(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(Settings changes, Settings::FromAssignments(arguments.List("settings")));
  RAIDX_CO_TRY(co_await target.settings.Change(std::move(changes)));
  co_return Reply();
}

Answer Sync(AdminTarget& target, const Arguments& /*arguments*/) {
  RAIDX_CO_TRY(co_await target.pool.Sync());
  co_return Reply();
}

Answer ExportCatalog(AdminTarget& target, const Arguments& /*arguments*/) {
  Reply reply;
  RAIDX_CO_ASSIGN(reply.attachment, target.pool.ExportCatalog());
  co_return reply;
}

Answer CreateVolume(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(VolumeSpec spec, ParseVolumeSpec(arguments));
  RAIDX_CO_ASSIGN(spec.size_bytes, ParseVolumeSize(arguments.Text("size")));
  RAIDX_CO_TRY(co_await target.pool.CreateVolume(spec));
  Log(Severity::kInfo, "created volume {}", spec.name);
  co_return Reply();
}

Answer ResizeVolume(AdminTarget& target, const Arguments& arguments) {
  const std::string name = arguments.Text("volume");
  const bool may_shrink = arguments.Has("may-shrink");
  RAIDX_CO_ASSIGN(const auto size_bytes, ParseVolumeSize(arguments.Text("size")));
  RAIDX_CO_ASSIGN(const auto held, target.hold_if_attached(name));
  RAIDX_CO_TRY(co_await target.pool.ResizeVolume(name, size_bytes, may_shrink));
  Log(Severity::kInfo, "resized volume {} to {}", name, arguments.Text("size"));
  co_return Reply();
}

Answer DestroyVolume(AdminTarget& target, const Arguments& arguments) {
  const std::string name = arguments.Text("volume");
  RAIDX_CO_ASSIGN(const auto held, target.hold_if_attached(name));
  RAIDX_CO_TRY(co_await target.pool.DestroyVolume(name));
  Log(Severity::kInfo, "destroyed {} {}", NounFor(name), name);
  co_return Reply();
}

Answer TakeSnapshots(AdminTarget& target, const Arguments& arguments) {
  const int64_t time_s = std::chrono::system_clock::to_time_t(target.now());
  const SnapshotSpec spec{.names = arguments.List("snapshots"),
                          .time_s = static_cast<uint64_t>(std::max<int64_t>(time_s, 0)),
                          .thin = arguments.Has("thin")};
  RAIDX_CO_TRY(co_await target.pool.TakeSnapshots(spec));
  for (const std::string& name : spec.names) Log(Severity::kInfo, "took snapshot {}", name);
  co_return Reply();
}

Answer RollBack(AdminTarget& target, const Arguments& arguments) {
  const std::string snapshot = arguments.Text("snapshot");
  const bool thin = arguments.Has("thin");
  RAIDX_CO_ASSIGN(const auto held, target.hold_if_attached(VolumeIn(snapshot)));
  RAIDX_CO_TRY(co_await target.pool.Rollback(snapshot, thin));
  Log(Severity::kInfo, "rolled volume {} back to {}", VolumeIn(snapshot), snapshot);
  co_return Reply();
}

Answer CloneSnapshot(AdminTarget& target, const Arguments& arguments) {
  const std::string snapshot = arguments.Text("snapshot");
  const std::string name = arguments.Text("volume");
  const bool thin = arguments.Has("thin");
  RAIDX_CO_TRY(co_await target.pool.Clone(snapshot, name, thin));
  Log(Severity::kInfo, "cloned {} as volume {}", snapshot, name);
  co_return Reply();
}

// One page. The client asks for the next, so the daemon keeps nothing between them.
Answer GetChanges(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(const uint64_t offset, ParseOffset(arguments.Text("offset")));
  RAIDX_CO_ASSIGN(const ChangeReport page,
                  target.pool.Changes(arguments.Text("old"), arguments.Text("new"), offset));
  co_return Reply{.result = ToJson(page)};
}

Answer GetSpace(AdminTarget& target, const Arguments& /*arguments*/) {
  const std::vector<SpaceReport> space = co_await target.pool.MeasureSpace();
  co_return Reply{.result = ToJson(space)};
}

Answer ConvertVolume(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(const VolumeSpec spec, ParseVolumeSpec(arguments));
  RAIDX_CO_TRY(co_await target.upkeep.ConvertVolume(spec));
  co_return Reply();
}

Answer PinVolume(AdminTarget& target, const Arguments& arguments) {
  const std::string name = arguments.Text("volume");
  RAIDX_CO_ASSIGN(const Affinity affinity, ParseAffinity(arguments.Text("pin")));
  RAIDX_CO_TRY(co_await target.upkeep.PinVolume(name, affinity));
  Log(Severity::kInfo, "set the pin of volume {} to {}", name, NameOf(affinity));
  co_return Reply();
}

Answer MapVolume(AdminTarget& target, const Arguments& arguments) {
  const std::string name = arguments.Text("volume");
  RAIDX_CO_ASSIGN(const uint32_t cells, ParseCellCount(arguments.Text("cells")));
  RAIDX_CO_ASSIGN(const VolumeMap map, co_await target.pool.MapVolume(name, cells));
  co_return Reply{.result = ToJson(map)};
}

Result<MemberId> MemberIn(const Arguments& arguments) {
  RAIDX_ASSIGN(const uint32_t id, ParseCount(arguments.Text("id")));
  if (id < Raw(kNoMember)) return static_cast<MemberId>(id);
  return Fail(ErrorCode::kNotFound, "there is no member {}", id);
}

Result<NewMember> NewMemberIn(const Arguments& arguments) {
  NewMember member{.locator = arguments.Text("locator"),
                   .journal_only = arguments.Has("journal"),
                   .overwrite = arguments.Has("overwrite")};
  if (!arguments.Has("domain")) return member;
  member.domain = arguments.Text("domain");
  RAIDX_TRY(CheckName("domain", *member.domain));
  return member;
}

Answer VetMember(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(const VettedDevices vetted,
                  co_await target.members.Vet(arguments.Text("locator")));
  co_return Reply{.result = ToJson(vetted.holdings)};
}

Answer AddMember(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(const NewMember member, NewMemberIn(arguments));
  RAIDX_CO_ASSIGN(const MemberId id, co_await target.members.Add(member));
  co_return Reply{.result = ToJson(id)};
}

Answer RemoveMember(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(const MemberId id, MemberIn(arguments));
  RAIDX_CO_TRY(co_await target.upkeep.RemoveMember(id, arguments.Has("accept-loss")));
  co_return Reply();
}

Answer ReplaceMember(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(const MemberId old, MemberIn(arguments));
  RAIDX_CO_ASSIGN(const NewMember member, NewMemberIn(arguments));
  RAIDX_CO_ASSIGN(const MemberId id,
                  co_await target.members.Replace(old, member, arguments.Has("accept-loss")));
  co_return Reply{.result = ToJson(id)};
}

Answer FailMember(AdminTarget& target, const Arguments& arguments) {
  RAIDX_CO_ASSIGN(const MemberId id, MemberIn(arguments));
  RAIDX_CO_TRY(co_await target.upkeep.FailMember(id, arguments.Has("accept-loss")));
  co_return Reply();
}

Answer OnlineMember(AdminTarget& target, const Arguments& arguments) {
  MemberId id{};
  if (arguments.Has("locator")) {
    RAIDX_CO_ASSIGN(id, co_await target.members.OnlineAt(arguments.Text("locator")));
  } else {
    RAIDX_CO_ASSIGN(id, MemberIn(arguments));
    RAIDX_CO_TRY(co_await target.upkeep.OnlineMember(id));
  }
  co_return Reply{.result = ToJson(id)};
}

Answer Scrub(AdminTarget& target, const Arguments& /*arguments*/) {
  RAIDX_CO_TRY(co_await target.upkeep.Scrub());
  co_return Reply();
}

Answer Tune(AdminTarget& target, const Arguments& /*arguments*/) {
  RAIDX_CO_TRY(co_await target.upkeep.Tune());
  co_return Reply();
}

Answer Nudge(AdminTarget& target, const Arguments& /*arguments*/) {
  target.upkeep.Nudge();
  co_return Reply();
}

Answer GetJobs(AdminTarget& target, const Arguments& /*arguments*/) {
  const JobList list{.idle = target.upkeep.idle(), .jobs = target.upkeep.Jobs()};
  co_return Reply{.result = ToJson(list)};
}

Answer GetEvents(AdminTarget& target, const Arguments& arguments) {
  co_return AnswerEvents(target.events, arguments);
}

struct AdminCommand {
  std::string_view name;
  Answer (*answer)(AdminTarget&, const Arguments&);
  // Any other is refused: a newer client may mean by it something that must not be ignored.
  std::array<std::string_view, 8> arguments{};
};

constexpr auto kCommands = std::to_array<AdminCommand>({
    {"status", GetStatus, {"no-snapshots"}},
    {"service times", GetServiceTimes},
    {"get", GetSettings},
    {"set", ChangeSettings, {"settings"}},
    {"sync", Sync},
    {"catalog export", ExportCatalog},
    {"volume create",
     CreateVolume,
     {"volume", "size", "thin", "redundancy", "tolerate", "width", "code"}},
    {"volume resize", ResizeVolume, {"volume", "size", "may-shrink"}},
    {"volume destroy", DestroyVolume, {"volume"}},
    {"volume snapshot", TakeSnapshots, {"snapshots", "thin"}},
    {"volume rollback", RollBack, {"snapshot", "thin"}},
    {"volume clone", CloneSnapshot, {"snapshot", "volume", "thin"}},
    {"volume diff", GetChanges, {"old", "new", "offset"}},
    {"volume space", GetSpace},
    {"volume convert", ConvertVolume, {"volume", "redundancy", "tolerate", "width", "code"}},
    {"volume pin", PinVolume, {"volume", "pin"}},
    {"map", MapVolume, {"volume", "cells"}},
    {"member vet", VetMember, {"locator"}},
    {"member add", AddMember, {"locator", "domain", "journal", "overwrite"}},
    {"member remove", RemoveMember, {"id", "accept-loss"}},
    {"member replace",
     ReplaceMember,
     {"id", "locator", "domain", "journal", "overwrite", "accept-loss"}},
    {"member fail", FailMember, {"id", "accept-loss"}},
    {"member online", OnlineMember, {"id", "locator"}},
    {"scrub", Scrub},
    {"tune", Tune},
    {"nudge", Nudge},
    {"jobs", GetJobs},
    {"events", GetEvents, {"run", "after"}},
});

Failure Unknown(std::string_view kind, std::string_view name) {
  return Fail(ErrorCode::kUnsupported,
              "this raidxd knows no {} {}; if it is older than raidxctl, restart it", kind,
              Quoted(name));
}

Result<const AdminCommand*> FindCommand(const Request& request) {
  const auto* command = std::ranges::find(kCommands, request.command, &AdminCommand::name);
  if (command == kCommands.end()) return Unknown("command", request.command);
  for (const auto& [name, words] : request.arguments.map()) {
    if (std::ranges::count(command->arguments, name) == 0) return Unknown("argument", name);
  }
  return command;
}

}  // namespace

Reply AnswerEvents(const EventLog& events, const Arguments& arguments) {
  EventCursor cursor{.run = arguments.Text("run")};
  const std::string after = arguments.Text("after");
  std::from_chars(after.data(), after.data() + after.size(), cursor.number);  // Or from the start.
  return {.result = ToJson(events.After(cursor))};
}

Task<Result<Reply>> AdminCommands::Handle(Request request) {
  RAIDX_CO_ASSIGN(const AdminCommand* command, FindCommand(request));
  co_return co_await command->answer(target_, request.arguments);
}

}  // namespace raidx
