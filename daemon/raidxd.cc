#include <systemd/sd-daemon.h>

#include <cstdlib>

#include "base/log.h"
#include "base/text.h"
#include "control/command_line.h"
#include "control/service.h"
#include "io/termination.h"
#include "process.h"

namespace raidx {
namespace {

ProgramSyntax Syntax() {
  const std::vector<Parameter> parameters = {
      PoolParameter(),
      {.name = "--set",
       .help = "Override a setting for this run only",
       .value_name = "KEY=VALUE",
       .check = CheckAssignment,
       .repeats = true},
      {.name = "--force", .help = "Open the pool although its present members might be stale"},
      {.name = "--read-only", .help = "Write nothing to the members"},
  };
  return {.name = "raidxd",
          .version = RAIDX_VERSION,
          .help = "Serves a pool's volumes over NBD, in the foreground, until SIGTERM or SIGINT.",
          .commands = {{.parameters = parameters}}};
}

// Requests to hung members may never end, so nothing is destroyed or waited for.
[[noreturn]] void Leave(const Status& status) {
  if (!status) LogLine(Severity::kError, status.error().message());
  std::_Exit(status ? kExitDone : kExitFailed);
}

// The first signal asks for a clean stop. A second does not wait for it.
Detached WatchSignals(Termination& termination, bool* stop_asked, Signal& changed) {
  std::optional<int> number = co_await termination.Wait();
  *stop_asked = true;
  changed.Notify();
  number = co_await termination.Wait();
  if (number) {
    Leave(Fail(ErrorCode::kUnavailable,
               "stopped at once by a second signal; the next start recovers what was flushed"));
  }
}

Task<> Serve(UringLoop& loop, Termination& termination, Service& service, std::string pool) {
  bool stop_asked = false;
  Signal changed(loop);
  WatchSignals(termination, &stop_asked, changed);

  const Status started = co_await service.Start();
  if (!started) Leave(Within("cannot open pool " + Quoted(pool), started.error()));
  const PoolStatus status = service.Report();
  Log(Severity::kInfo, "pool {} is {}; serving {} on {}", pool, NameOf(status.pool.health),
      Count(status.pool.volumes.size(), "volume"), status.nbd_socket);
  sd_notify(0, "READY=1");

  while (!stop_asked) co_await changed.Wait();
  sd_notify(0, "STOPPING=1");
  Log(Severity::kInfo, "stopping pool {}", pool);
  const Status stopped = co_await service.Stop();
  if (!stopped) Leave(Within("pool " + Quoted(pool) + " did not stop cleanly", stopped.error()));
  Log(Severity::kInfo, "pool {} is stopped", pool);
  Leave(Ok());
}

Status Run(const Arguments& arguments) {
  ServiceOptions options{.pool = arguments.Text("pool"),
                         .force = arguments.Has("force"),
                         .read_only = arguments.Has("read-only")};
  RAIDX_ASSIGN(options.overrides, Settings::FromAssignments(arguments.List("set")));
  RAIDX_ASSIGN(const Places places, Places::FromEnvironment());
  PrepareProcess();
  RAIDX_ASSIGN(const std::unique_ptr<UringLoop> loop, UringLoop::Create());
  RAIDX_ASSIGN(Termination termination, Termination::Catch(*loop));
  Service service(*loop, places, options);
  loop->Run(Serve(*loop, termination, service, options.pool));
  return Ok();
}

}  // namespace
}  // namespace raidx

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape): only bad_alloc can.
  const auto line = raidx::ParseCommandLine(raidx::Syntax(), std::span(argv, argc));
  if (!line) return line.error();
  raidx::Leave(raidx::Run(line->arguments));
}
