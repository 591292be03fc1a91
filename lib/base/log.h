#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <functional>
#include <string_view>

namespace raidx {

enum class Severity : uint8_t { kInfo, kWarning, kError };

using LogSink = std::function<void(Severity, std::string_view line)>;

// Replaces the process's sink, which at first writes to standard error, and returns the old one.
LogSink SetLogSink(LogSink sink);

// Passes one line to the sink, with its control characters escaped.
void LogLine(Severity severity, std::string_view line);

template <class... Args>
void Log(Severity severity, fmt::format_string<Args...> format, Args&&... args) {
  LogLine(severity, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace raidx
