#pragma once

#include <vector>

#include "console.h"
#include "control/admin_client.h"
#include "control/command_line.h"
#include "control/places.h"

namespace raidx {

// Its arguments have passed the checks of their parameters.
struct Invocation {
  const Arguments& arguments;
  const Places& places;
  Console& console;
};

struct Command {
  CommandSyntax syntax;
  Status (*run)(const Invocation&);
};

// One table for each file of commands. main.cc lists them.
std::vector<Command> PoolCommands();
std::vector<Command> VolumeCommands();
std::vector<Command> SnapshotCommands();
std::vector<Command> DestroyCommands();
std::vector<Command> AttachCommands();
std::vector<Command> MemberCommands();
std::vector<Command> DaemonCommands();
std::vector<Command> JobCommands();
std::vector<Command> TuningCommands();
std::vector<Command> PlanCommands();
std::vector<Command> EnduranceCommands();
std::vector<Command> LatencyCommands();
std::vector<Command> KeyCommands();

// For the pool that the argument POOL names.
AdminClient ClientOf(const Invocation& call);

// Says that a change is recorded. With --wait, it stays until no job can make progress.
Status AnnounceJob(const Invocation& call, const std::string& pool, const std::string& text,
                   std::string_view json = "{}\n");

Status CheckNamesFile(std::string_view text);

// Parameters that commands in several files take.
Parameter ChunkSizeParameter();
Parameter RedundancyParameter(std::string help);
Parameter TolerateParameter();
Parameter VolumeOrSnapshotParameter();
Parameter WaitParameter();
Parameter WidthParameter();

}  // namespace raidx
