#include "base/log.h"

#include <array>
#include <cstdio>
#include <tuple>
#include <utility>

#include "base/text.h"

namespace raidx {
namespace {

void WriteToStandardError(Severity severity, std::string_view line) {
  constexpr std::array kPrefixes = {"", "warning: ", "error: "};
  const std::string text = fmt::format("{}{}\n", kPrefixes[std::to_underlying(severity)], line);
  std::ignore = std::fputs(text.c_str(), stderr);  // A closed log must not stop the pool.
}

LogSink& Sink() {
  static LogSink sink = WriteToStandardError;
  return sink;
}

}  // namespace

LogSink SetLogSink(LogSink sink) { return std::exchange(Sink(), std::move(sink)); }

void LogLine(Severity severity, std::string_view line) { Sink()(severity, Printable(line)); }

}  // namespace raidx
