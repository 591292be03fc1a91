#pragma once

// What a block trace holds, whatever its format. docs/traces.md describes the formats.

#include <cstdint>
#include <optional>

#include "base/units.h"

namespace raidx {

enum class TraceFormat : uint8_t { kSpc, kMsr, kFio2, kFio3 };

enum class TraceAction : uint8_t { kRead, kWrite, kTrim, kFlush };

struct TraceRequest {
  TraceAction action = TraceAction::kRead;
  // Which ASU, disk or file: each is an address space. They count from 0 as they first appear.
  uint32_t space = 0;
  // Their sum is below 2^63. The length is 0 for a flush, and only then.
  uint64_t offset_bytes = 0;
  uint64_t length_bytes = 0;
  // Since the first request, and never negative. Real traces are not quite in order of time.
  Duration time{};

  bool operator==(const TraceRequest&) const = default;
};

struct TraceProgress {
  uint64_t read_bytes = 0;
  std::optional<uint64_t> size_bytes;  // A pipe has none.
};

}  // namespace raidx
