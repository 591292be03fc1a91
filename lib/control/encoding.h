#pragma once

#include <string>
#include <string_view>

#include "base/result.h"

namespace raidx {

bool IsUtf8(std::string_view text);

// A text file as any editor saves it, with "\n" after each line and no byte-order mark. UTF-16 and
// UTF-32 become UTF-8; other bytes are left as they are.
Result<std::string> DecodeTextFile(std::string_view bytes);

}  // namespace raidx
