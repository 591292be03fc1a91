#pragma once

// Numbers as programs and spreadsheets write them, read exactly: MSR's times have more digits than
// a double. Results are below 2^63. A message names the cell as `what`.

#include <cstdint>
#include <string_view>

#include "base/result.h"

namespace raidx {

// "4096", "4096.0", "4,096" or "4.096E+3". It refuses what a spreadsheet has rounded.
Result<uint64_t> ParseTraceInteger(std::string_view what, std::string_view cell);

struct TraceDecimal {
  uint64_t value = 0;
  int64_t missing_digits = 0;  // How many last digits the notation leaves unsaid.
};

// "0.25", "0,25" or "2.5e-1", times 10^`places` and rounded down.
Result<TraceDecimal> ParseTraceDecimal(std::string_view what, std::string_view cell, int places);

}  // namespace raidx
