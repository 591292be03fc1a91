#pragma once

#include <vector>

#include "console.h"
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
std::vector<Command> DaemonCommands();
std::vector<Command> PlanCommands();

// Parameters that commands in several files take.
Parameter ChunkSizeParameter();
Parameter RedundancyParameter(std::string help);
Parameter TolerateParameter();
Parameter WidthParameter();

}  // namespace raidx
