#pragma once

#include <source_location>

namespace raidx {

[[noreturn]] void CheckFailed(const char* what, std::source_location where);

// States an invariant. It stays on in every build: going on after a broken one would risk data.
inline void Check(bool holds, const char* what,
                  std::source_location where = std::source_location::current()) {
  if (!holds) [[unlikely]] {
    CheckFailed(what, where);
  }
}

}  // namespace raidx
