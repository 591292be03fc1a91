#include "control/admin_commands.h"

#include <algorithm>
#include <array>

#include "base/log.h"
#include "base/text.h"
#include "control/json_view.h"

namespace raidx {
namespace {

using Answer = Task<Result<Reply>>;

Answer GetStatus(AdminTarget& target, const Arguments& /*arguments*/) {
  co_return Reply{.result = ToJson(target.status())};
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
  RAIDX_CO_ASSIGN(const VolumeSpec spec, ParseVolumeSpec(arguments));
  RAIDX_CO_TRY(co_await target.pool.CreateVolume(spec));
  Log(Severity::kInfo, "created volume {}", spec.name);
  co_return Reply();
}

Answer ResizeVolume(AdminTarget& target, const Arguments& arguments) {
  const std::string name = arguments.Text("volume");
  const bool may_shrink = arguments.Has("may-shrink");
  RAIDX_CO_ASSIGN(const auto size_bytes, ParseVolumeSize(arguments.Text("size")));
  RAIDX_CO_TRY(co_await target.pool.ResizeVolume(name, size_bytes, may_shrink));
  Log(Severity::kInfo, "resized volume {} to {}", name, arguments.Text("size"));
  co_return Reply();
}

Answer DestroyVolume(AdminTarget& target, const Arguments& arguments) {
  const std::string name = arguments.Text("volume");
  RAIDX_CO_TRY(co_await target.pool.DestroyVolume(name));
  Log(Severity::kInfo, "destroyed volume {}", name);
  co_return Reply();
}

struct AdminCommand {
  std::string_view name;
  Answer (*answer)(AdminTarget&, const Arguments&);
  // Any other is refused: a newer client may mean by it something that must not be ignored.
  std::array<std::string_view, 8> arguments{};
};

constexpr auto kCommands = std::to_array<AdminCommand>({
    {"status", GetStatus},
    {"get", GetSettings},
    {"set", ChangeSettings, {"settings"}},
    {"sync", Sync},
    {"catalog export", ExportCatalog},
    {"volume create",
     CreateVolume,
     {"volume", "size", "thin", "redundancy", "tolerate", "width", "code"}},
    {"volume resize", ResizeVolume, {"volume", "size", "may-shrink"}},
    {"volume destroy", DestroyVolume, {"volume"}},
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

Task<Result<Reply>> AdminCommands::Handle(Request request) {
  RAIDX_CO_ASSIGN(const AdminCommand* command, FindCommand(request));
  co_return co_await command->answer(target_, request.arguments);
}

}  // namespace raidx
