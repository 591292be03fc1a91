// The command that calculates what disks would hold. It touches no pool.

#include "command.h"
#include "layout/geometry.h"
#include "plan/capacity_plan.h"

namespace raidx {
namespace {

Status Capacity(const Invocation& call) {
  const Arguments& arguments = call.arguments;
  CapacityQuestion question;
  for (const std::string& size : arguments.List("size")) {
    RAIDX_ASSIGN(question.member_bytes.emplace_back(), ParseSize(size));
  }
  RAIDX_ASSIGN(const auto chunk_bytes, arguments.Parsed("chunk-size", ParseSize));
  question.chunk_bytes = chunk_bytes.value_or(ChooseChunkSize(question.member_bytes));
  RAIDX_ASSIGN(question.redundancy, arguments.Parsed("redundancy", ParseRedundancy));
  RAIDX_ASSIGN(question.tolerate, arguments.Parsed("tolerate", ParseCount));
  RAIDX_ASSIGN(question.width, arguments.Parsed("width", ParseCount));
  RAIDX_ASSIGN(const CapacityPlan plan, PlanCapacity(question));
  return call.console.Show(plan);
}

}  // namespace

std::vector<Command> PlanCommands() {
  const Parameter sizes{.name = "SIZE",
                        .help = "The size of each disk",
                        .check = Parses(ParseSize),
                        .required = true,
                        .repeats = true};
  return {
      {{"plan capacity",
        "Show what disks of these sizes would hold",
        {sizes, ChunkSizeParameter(), RedundancyParameter("Default: each of them"),
         TolerateParameter(), WidthParameter()}},
       Capacity},
  };
}

}  // namespace raidx
