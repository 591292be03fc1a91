// The commands that work on the members themselves, while the pool is stopped.

#include "base/text.h"
#include "command.h"
#include "control/lifecycle.h"
#include "device/inspect.h"

namespace raidx {
namespace {

Host HostOf(const Invocation& call, UringLoop& loop) {
  return {.loop = loop, .places = call.places, .dialogue = call.console};
}

Status Create(const Invocation& call) {
  const Arguments& arguments = call.arguments;
  PoolSpec spec{.name = arguments.Text("pool")};
  RAIDX_ASSIGN(spec.chunk_bytes, arguments.Parsed("chunk-size", ParseSize));
  RAIDX_ASSIGN(spec.tolerate, arguments.Parsed("tolerate", ParseCount));
  const std::vector<std::string> members = arguments.List("member");

  RAIDX_ASSIGN(const std::unique_ptr<UringLoop> loop, UringLoop::Create());
  RAIDX_TRY(loop->Run(SetUpPool(HostOf(call, *loop), spec, members, arguments.Has("force"))));
  return call.console.Announce(fmt::format(
      "Created pool {0} of {1}. Start it with '{3}', and then make a volume:\n"
      "  raidxctl volume create {0}/data --size max{2}\n",
      spec.name, Count(members.size(), "member"), members.size() == 1 ? " --redundancy zero" : "",
      call.places.StartCommand(spec.name)));
}

Status Import(const Invocation& call) {
  const std::string pool = call.arguments.Text("pool");
  const Search search = call.arguments.Has("member") ? Search::kNamed : Search::kScan;
  const std::vector<std::string> devices =
      search == Search::kNamed ? call.arguments.List("member") : ListBlockDevices();

  RAIDX_ASSIGN(const std::unique_ptr<UringLoop> loop, UringLoop::Create());
  RAIDX_ASSIGN(const Locators found,
               loop->Run(ImportPool(HostOf(call, *loop), pool, devices, search)));
  std::string text = fmt::format("Found {} of pool {}:\n", Count(found.size(), "member"), pool);
  for (const auto& [id, locator] : found) {
    text += fmt::format("  {}  {}\n", Raw(id), Printable(locator));
  }
  text += fmt::format("Start it with '{}'.\n", call.places.StartCommand(pool));
  return call.console.Announce(text, ToJson(found));
}

Status Destroy(const Invocation& call) {
  const std::string pool = call.arguments.Text("pool");
  RAIDX_ASSIGN(const std::unique_ptr<UringLoop> loop, UringLoop::Create());
  RAIDX_TRY(loop->Run(DestroyPool(HostOf(call, *loop), pool)));
  return call.console.Announce(fmt::format("Destroyed pool {}.\n", pool));
}

Parameter MembersParameter(bool required) {
  return {.name = "MEMBER",
          .help = "Disks, partitions, files, NBD URIs or raidx:// locators",
          .required = required,
          .repeats = true};
}

}  // namespace

std::vector<Command> PoolCommands() {
  const Parameter force{.name = "--force", .help = "Overwrite members that hold something"};
  Parameter new_pool = PoolParameter();
  new_pool.completes = Completes::kNothing;
  return {
      {{"create",
        "Make a pool",
        {new_pool, MembersParameter(true), ChunkSizeParameter(), TolerateParameter(), force}},
       Create},
      {{"import",
        "Find a pool on its members; scans this host's disks if none is named",
        {PoolParameter(), MembersParameter(false)}},
       Import},
      {{"destroy", "Destroy a stopped pool and all its volumes", {PoolParameter()}}, Destroy},
  };
}

}  // namespace raidx
