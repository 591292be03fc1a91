#pragma once

// How much each code would write for a workload, and how long the disks would last.
// docs/endurance.md describes the model.

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/result.h"
#include "base/units.h"
#include "plan/code_choice.h"
#include "plan/trace_reader.h"
#include "plan/write_counter.h"

namespace raidx {

// It asks for every combination of its lists. None is empty, and no size or rate is 0.
struct EnduranceQuestion {
  std::vector<CodeChoice> codes = {CodeChoice::kReedSolomon, CodeChoice::kEvenOdd, CodeChoice::kRdp,
                                   CodeChoice::kXCode};
  std::vector<uint32_t> disks = {7};
  std::vector<uint64_t> unit_bytes = {4 * kKiB};
  uint32_t tolerate = 2;
  std::optional<uint64_t> rated_bytes;     // What one disk may be written in its life.
  std::optional<double> bytes_per_second;  // By clients. A trace's clock stands in for it.
};

// Until the most written disk has reached its rating.
struct Lifetime {
  double client_bytes = 0;
  std::optional<double> years;
};

struct CodeWear {
  CodeChoice code{};
  uint32_t disks = 0;
  uint64_t unit_bytes = 0;
  std::optional<uint64_t> request_bytes;  // Absent for a trace.
  double client_bytes = 0;
  WriteTally tally;  // Of the whole trace, or of the mean request.
  std::optional<Lifetime> fixed_life;
  std::optional<Lifetime> rotated_life;

  // The bytes that so many writes are, for each byte from clients.
  double PerClientByte(double writes) const {
    return writes * static_cast<double>(unit_bytes) / client_bytes;
  }
  // Whether they differ in nothing but the code.
  bool IsRivalOf(const CodeWear& other) const {
    return disks == other.disks && unit_bytes == other.unit_bytes &&
           request_bytes == other.request_bytes;
  }
};

struct EndurancePlan {
  std::string trace;  // Its name; empty for fixed sizes.
  uint32_t tolerate = 0;
  std::optional<uint64_t> rated_bytes;
  std::optional<double> bytes_per_second;
  std::vector<CodeWear> wear;  // Not empty. Rivals are neighbours.
  std::vector<std::string> warnings;
};

// Both leave out, with a warning, a code that does not fit a disk count. They fail if none fits.
Result<EndurancePlan> PlanEndurance(const EnduranceQuestion& question,
                                    const std::vector<uint64_t>& request_bytes);
// Reads the trace once, and calls `tick` after every few thousand requests.
Result<EndurancePlan> PlanEndurance(const EnduranceQuestion& question, TraceReader& trace,
                                    const std::function<void()>& tick);

// "50M/s", "2G/h" or "1TB/d", as bytes a second.
Result<double> ParseWriteRate(std::string_view text);

// "3.21 years", "40.0 days", or without a rate the clients' bytes.
std::string FormatLifetime(const Lifetime& life);

// Like FormatSize, for sums that may not fit its argument.
std::string FormatByteSum(double bytes);

}  // namespace raidx
