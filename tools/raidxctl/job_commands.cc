// The commands that start and follow a pool's background work. They poll, so that they hold none
// of the daemon's connections.

#include <algorithm>
#include <thread>

#include "base/text.h"
#include "command.h"
#include "control/progress.h"

namespace raidx {
namespace {

constexpr Duration kFirstPause = std::chrono::milliseconds(5);
constexpr Duration kLongestPause = std::chrono::milliseconds(200);

Status FollowJobs(const AdminClient& client, Console& console) {
  RAIDX_TRY(client.Nudge());
  ProgressMeter meter;
  for (Duration pause = kFirstPause;; pause = std::min(2 * pause, kLongestPause)) {
    RAIDX_ASSIGN(const JobList list, client.GetJobs());
    if (list.idle) return Ok();
    if (!list.jobs.empty() && list.jobs.front().blocked.empty()) {
      const Duration now = std::chrono::steady_clock::now().time_since_epoch();
      console.ShowProgress(meter.Line(list.jobs.front(), now, Console::ProgressColumns()));
    }
    std::this_thread::sleep_for(pause);
  }
}

Result<PoolStatus> AwaitIdle(const AdminClient& client, Console& console) {
  const Status followed = FollowJobs(client, console);
  console.ShowProgress("");
  RAIDX_TRY(followed);
  return client.GetStatus();
}

Status Wait(const Invocation& call) {
  RAIDX_ASSIGN(const PoolStatus status, AwaitIdle(ClientOf(call), call.console));
  return call.console.Announce(Summary(status), ToJson(status));
}

Status Scrub(const Invocation& call) {
  RAIDX_TRY(ClientOf(call).Call({.command = "scrub"}));
  const std::string pool = call.arguments.Text("pool");
  return AnnounceJob(call, pool, fmt::format("Scrubbing pool {}.", pool));
}

Status Events(const Invocation& call) {
  const AdminClient client = ClientOf(call);
  EventCursor cursor;
  while (true) {
    RAIDX_ASSIGN(const EventPage page, client.GetEvents(cursor));
    if (page.forgotten > 0) {
      call.console.Warn(
          fmt::format("only raidxd's log still has {}", Count(page.forgotten, "earlier event")));
    }
    if (!call.arguments.Has("follow")) return call.console.Show(page.events);
    for (const EventRecord& event : page.events) RAIDX_TRY(call.console.Show(event));
    cursor = page.next;
    std::this_thread::sleep_for(kLongestPause);
  }
}

}  // namespace

Status AnnounceJob(const Invocation& call, const std::string& pool, const std::string& text,
                   std::string_view json) {
  const AdminClient client(call.places, pool);
  if (call.arguments.Has("wait")) {
    RAIDX_TRY(call.console.Announce(text + '\n', ""));
    RAIDX_ASSIGN(const PoolStatus status, AwaitIdle(client, call.console));
    return call.console.Announce(Summary(status), json);
  }
  // The change is made, whether or not the daemon still answers.
  const bool working = !client.GetJobs().value_or(JobList()).jobs.empty();
  const std::string hint = fmt::format("'raidxctl wait {}' follows the work.\n", pool);
  return call.console.Announce(text + '\n' + (working ? hint : ""), json);
}

std::vector<Command> JobCommands() {
  const Parameter follow{.name = "--follow", .help = "Go on showing them as they come"};
  return {
      {{"scrub", "Verify and mend all that the pool holds", {PoolParameter(), WaitParameter()}},
       Scrub},
      {{"wait", "Wait until no job can make progress", {PoolParameter()}}, Wait},
      {{"events", "Show what has happened since raidxd started", {PoolParameter(), follow}},
       Events},
  };
}

}  // namespace raidx
