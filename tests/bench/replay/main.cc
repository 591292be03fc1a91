// raidx-replay: plays a block trace against an NBD export, a block device or a file.

#include <sys/prctl.h>

#include <algorithm>
#include <charconv>
#include <cstdio>

#include "base/text.h"
#include "control/command_line.h"
#include "report.h"
#include "script.h"

namespace raidx {
namespace {

constexpr uint32_t kMaxDepth = 1024;

Result<uint32_t> ParseDepth(std::string_view text) {
  const Result<uint32_t> depth = ParseCount(text);
  if (depth && *depth >= 1 && *depth <= kMaxDepth) return *depth;
  return Fail(ErrorCode::kInvalid, "{} is no depth; give 1 to {}", Quoted(text), kMaxDepth);
}

Result<double> ParseSpeed(std::string_view text) {
  double speed = 0;
  if (std::from_chars(text.begin(), text.end(), speed).ptr == text.end() && speed > 0) return speed;
  return Fail(ErrorCode::kInvalid, "{} is no speed; give a factor such as 1 or 0.5", Quoted(text));
}

ProgramSyntax ReplaySyntax() {
  std::vector<Parameter> parameters = {
      {.name = "TRACE", .help = "An SPC or MSR trace, or fio's iolog", .required = true},
      {.name = "TARGET", .help = "An NBD URI, a block device or a file"},
      {"--write", "Replay the writes and trims too, which destroys the target's data"},
      {"--reads-only", "Leave out all but the reads"},
      {"--depth", "The most requests under way; 1, or 64 with --speed", "N", Parses(ParseDepth)},
      {"--speed", "Follow the trace's clock, this many times as fast", "FACTOR",
       Parses(ParseSpeed)},
      {"--count", "Take only the first requests of the trace", "N", Parses(ParseCount)},
      {"--time", "Start no request after this long", "DURATION", Parses(ParseDuration)},
      {"--print", "Replay nothing; print an iolog of the trace laid out in this size", "SIZE",
       Parses(ParseSize)},
      {"--json", "Report in JSON"}};
  return {.name = "raidx-replay",
          .version = RAIDX_VERSION,
          .help = "Replays a block trace, and reports its time and latencies.",
          .commands = {{.parameters = std::move(parameters)}}};
}

Result<Pace> PaceOf(const Arguments& arguments) {
  Pace pace;
  RAIDX_ASSIGN(pace.speed, arguments.Parsed("speed", ParseSpeed));
  RAIDX_ASSIGN(pace.limit, arguments.Parsed("time", ParseDuration));
  RAIDX_ASSIGN(const std::optional<uint32_t> depth, arguments.Parsed("depth", ParseDepth));
  pace.depth = depth.value_or(pace.speed ? 64 : 1);
  return pace;
}

Result<std::string> PrintScript(Script script, const Arguments& arguments) {
  RAIDX_ASSIGN(const uint64_t size_bytes, ParseSize(arguments.Text("print")));
  const Target::Limits limits{.size_bytes = size_bytes, .can_trim = true};
  RAIDX_TRY(AdaptScript(script, limits, arguments.Has("reads-only")));
  for (const std::string& note : script.notes) std::fputs((note + ".\n").c_str(), stderr);
  return AsFioLog(script.requests);
}

Result<std::string> ReplayScript(Script script, const Arguments& arguments) {
  RAIDX_ASSIGN(const Pace pace, PaceOf(arguments));
  if (pace.speed && script.times_rounded) {
    return Fail(ErrorCode::kInvalid,
                "the trace's times have lost their last digits, as in a spreadsheet; use the "
                "original file, or leave out --speed");
  }
  const bool reads_only = arguments.Has("reads-only");
  const bool writes = !reads_only && std::ranges::any_of(script.requests, [](const auto& request) {
    return request.action == TraceAction::kWrite || request.action == TraceAction::kTrim;
  });
  if (writes && !arguments.Has("write")) {
    return Fail(ErrorCode::kDenied,
                "the trace has writes, which would destroy the data there; allow them with "
                "--write, or leave them out with --reads-only");
  }
  const std::string name = arguments.Text("target");
  RAIDX_ASSIGN(std::unique_ptr<Target> target, name.contains("://")
                                                   ? OpenNbdTarget(name, writes)
                                                   : OpenFileTarget(name, writes, pace.depth));
  RAIDX_TRY(AdaptScript(script, target->limits(), reads_only));
  prctl(PR_SET_TIMERSLACK, 1);  // Or each request that waits for its time is 50 us late.
  RAIDX_ASSIGN(const Played played, Play(script.requests, std::move(target), pace));
  return (arguments.Has("json") ? ReportAsJson : ReportAsText)(played, script.notes);
}

Result<std::string> Run(const Arguments& arguments) {
  RAIDX_ASSIGN(const std::optional<uint32_t> count, arguments.Parsed("count", ParseCount));
  RAIDX_ASSIGN(Script script, LoadScript(arguments.Text("trace"), count));
  if (arguments.Has("print")) return PrintScript(std::move(script), arguments);
  Result<std::string> report = ReplayScript(std::move(script), arguments);
  if (!report) return Within(Printable(arguments.Text("target")), report.error());
  return report;
}

int Complain(int status, std::string_view message) {
  std::fputs(fmt::format("raidx-replay: {}\n", message).c_str(), stderr);
  return status;
}

int Main(std::span<char* const> words) {
  const auto line = ParseCommandLine(ReplaySyntax(), words);
  if (!line) return line.error();
  if (line->arguments.Has("print") == line->arguments.Has("target")) {
    return Complain(kExitUsage, "give either a TARGET or --print; see --help");
  }
  const Result<std::string> output = Run(line->arguments);
  if (!output) return Complain(kExitFailed, output.error().message());
  if (std::fputs(output->c_str(), stdout) < 0 || std::fflush(stdout) != 0) {
    return Complain(kExitFailed, FailErrno(errno, "cannot write the output").error().message());
  }
  return kExitDone;
}

}  // namespace
}  // namespace raidx

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape): only bad_alloc can.
  return raidx::Main(std::span(argv, argc));
}
