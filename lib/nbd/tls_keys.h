#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"

namespace raidx {

// Pre-shared keys, by the name of their user.
using TlsKeys = std::map<std::string, std::vector<uint8_t>, std::less<>>;

// Reads lines of NAME:HEX, as psktool writes them, among blank lines and # comments. There is at
// least one key. An error names the line, and never repeats what may be a key.
Result<TlsKeys> ParseTlsKeys(std::string_view text);

}  // namespace raidx
