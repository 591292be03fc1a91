#pragma once

// The codes that can be compared, by the names that users give them.

#include <cstdint>
#include <string_view>

#include "base/result.h"
#include "codes/array_codes.h"

namespace raidx {

enum class CodeChoice : uint8_t { kReedSolomon, kEvenOdd, kRdp, kXCode, kZigzag, kSsd };

// "rs", "evenodd", "rdp", "xcode", "zigzag" or "ssd".
std::string_view NameOf(CodeChoice code);
Result<CodeChoice> ParseCodeChoice(std::string_view text);

// The code on so many disks, of which `tolerate` may be lost. A refusal says what would do.
Result<ArrayCode> ArrayOf(CodeChoice code, uint32_t disks, uint32_t tolerate);

}  // namespace raidx
