// The commands about a pool as its daemon runs it.

#include <unistd.h>

#include <algorithm>

#include "base/text.h"
#include "command.h"
#include "control/admin_client.h"
#include "control/catalog_export.h"
#include "control/checkup.h"
#include "control/failover.h"
#include "control/pool_file_store.h"

namespace raidx {
namespace {

Status CheckPools(const Invocation& call) {
  const std::vector<std::string> names =
      call.arguments.Has("pool") ? call.arguments.List("pool") : call.places.ListPools();
  std::vector<PoolCheckup> pools;
  pools.reserve(names.size());
  for (const std::string& name : names) {
    pools.push_back(CheckUp(AdminClient(call.places, name).GetListing()));
  }
  RAIDX_TRY(call.console.Show(pools));
  // A monitor that runs as the wrong user must not report that all is well.
  if (pools.empty()) {
    return Fail(ErrorCode::kNotFound, "{} has no pool to check; run this as the user of raidxd",
                Printable(call.places.config_dir));
  }
  const auto unwell = std::ranges::find_if_not(pools, &PoolCheckup::ok);
  if (unwell == pools.end()) return Ok();
  return Fail(ErrorCode::kUnavailable, "not all is well; 'raidxctl status {}' says what to do",
              unwell->name);
}

Status ShowStatus(const Invocation& call) {
  if (call.arguments.Has("check")) return CheckPools(call);
  if (!call.arguments.Has("pool")) {
    std::vector<PoolListing> pools;
    for (const std::string& pool : call.places.ListPools()) {
      pools.push_back(AdminClient(call.places, pool).GetListing());
    }
    return call.console.Show(pools);
  }
  const PoolListing pool = ClientOf(call).GetListing();
  if (pool.status) return call.console.Show(*pool.status);
  if (pool.standby) {
    std::string text = Printable(pool.standby->Describe(pool.name)) + '\n';
    text.front() = 'T';
    return call.console.Announce(text, ToJson(pool));
  }
  if (pool.stopped) RAIDX_TRY(call.console.Announce("", ToJson(pool)));
  return Failure(Error(ErrorCode::kUnavailable, pool.problem));
}

Status Get(const Invocation& call) {
  RAIDX_ASSIGN(SettingValues settings, ClientOf(call).GetSettings());
  if (!call.arguments.Has("key")) return call.console.Show(settings);
  RAIDX_ASSIGN(const SettingDefinition* definition, FindSetting(call.arguments.Text("key")));
  const std::string key(definition->key);
  const SettingValues one = {{key, settings[key]}};
  return call.console.Announce(Printable(settings[key]) + '\n', ToJson(one));
}

Status Set(const Invocation& call) {
  RAIDX_ASSIGN(const Settings changes, Settings::FromAssignments(call.arguments.List("setting")));
  RAIDX_TRY(ClientOf(call).ChangeSettings(changes));
  for (const SettingDefinition& definition : SettingDefinitions()) {
    if (!changes.chosen().contains(definition.key)) continue;
    if (definition.needs_start) {
      call.console.Warn(fmt::format("{} counts from the next start of raidxd", definition.key));
    }
  }
  if (changes.chosen().contains("etcd") || changes.chosen().contains("write_buffer")) {
    const auto kept = PoolFileStore(call.places, call.arguments.Text("pool")).LoadSettings();
    if (const auto risk = FailoverRisk(kept.value_or(changes))) call.console.Warn(*risk);
  }
  if (const auto program = changes.event_program();
      program && access(program->c_str(), X_OK) != 0) {
    call.console.Warn(FailErrno(errno, Printable(*program) + " cannot be run").error().message());
  }
  return call.console.Announce("", ToJson(changes.chosen()));
}

Status Sync(const Invocation& call) {
  RAIDX_TRY(ClientOf(call).Call({.command = "sync"}));
  return call.console.Announce("");
}

Status Export(const Invocation& call) {
  const std::string file = call.arguments.Text("file");
  RAIDX_TRY(ExportCatalog(call.places, call.arguments.Text("pool"), file, call.console));
  return call.console.Announce(fmt::format("Wrote {}; sqlite3 opens it.\n", Printable(file)));
}

}  // namespace

std::vector<Command> DaemonCommands() {
  Parameter any_pool = PoolParameter();
  any_pool.required = false;
  const Parameter check{.name = "--check",
                        .help = "Say only whether all is well, and exit with 1 if not"};
  const Parameter key{.name = "KEY", .help = "One setting", .check = Parses(FindSetting)};
  const Parameter settings{.name = "SETTING",
                           .help = "Each setting to change",
                           .value_name = "KEY=VALUE",
                           .check = CheckAssignment,
                           .required = true,
                           .repeats = true};
  const Parameter file{.name = "FILE",
                       .help = "The SQLite database to write",
                       .check = CheckNamesFile,
                       .required = true};
  return {
      {{"status", "Show a pool's health and what to do, or list all pools", {any_pool, check}},
       ShowStatus},
      {{"get", "Show settings", {PoolParameter(), key}}, Get},
      {{"set", "Change settings, at once and for good", {PoolParameter(), settings}}, Set},
      {{"sync", "Write all buffered data to its place, and checkpoint", {PoolParameter()}}, Sync},
      {{"catalog export", "Write the lookup table to a file", {PoolParameter(), file}}, Export},
  };
}

}  // namespace raidx
