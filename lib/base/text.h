#pragma once

#include <string>
#include <string_view>

#include "base/result.h"

namespace raidx {

std::string_view Trim(std::string_view text);
std::string Lowercase(std::string_view text);

// Users' text made safe for a terminal or a log line: control characters become \xNN.
std::string Printable(std::string_view text);

// Printable, between single quotes.
std::string Quoted(std::string_view text);

// "1 member", "3 members".
std::string Count(uint64_t count, std::string_view noun);

// Pools and volumes are named by up to 64 letters, digits and "_.-", the first not "." or "-".
// `kind` says in the message what is being named.
Status CheckName(std::string_view kind, std::string_view name);

}  // namespace raidx
