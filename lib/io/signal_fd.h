#pragma once

// The process's signals, as something to poll.

#include <initializer_list>
#include <optional>

#include "base/result.h"
#include "base/unique_fd.h"

namespace raidx {

// Blocks these signals. The descriptor is readable while one of them is pending. Call it before any
// thread starts.
Result<UniqueFd> CatchSignals(std::initializer_list<int> numbers);

// The number of a pending signal, which is then no longer pending. It does not wait.
std::optional<int> ReadSignal(const UniqueFd& caught);

}  // namespace raidx
