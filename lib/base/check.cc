#include "base/check.h"

#include <fmt/core.h>

#include <cstdlib>

namespace raidx {

void CheckFailed(const char* what, std::source_location where) {
  fmt::print(stderr, "broken invariant at {}:{}: {}\n", where.file_name(), where.line(), what);
  std::abort();
}

}  // namespace raidx
