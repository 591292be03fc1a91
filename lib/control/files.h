#pragma once

// Ordinary files, through blocking calls. Errors name the path.

#include <sys/types.h>

#include <cstddef>
#include <string>
#include <string_view>

#include "base/result.h"
#include "base/unique_fd.h"

namespace raidx {

Result<std::string> AbsolutePath(const std::string& path);

// Durably makes the folder, with `mode`, and any that are missing above it.
Status MakeFolder(const std::string& path, mode_t mode);

// Excludes other callers for as long as the descriptor is open. It waits a few seconds at most.
Result<UniqueFd> LockFolder(const std::string& path);

// The bytes of a regular file of at most `max_bytes`.
Result<std::string> ReadFile(const std::string& path, size_t max_bytes);

// After a crash the file holds all of the old bytes or all of the new; after a success, the new.
// An existing file keeps its owner and mode, and a link to it stays a link.
Status ReplaceFile(const std::string& path, std::string_view bytes);

// Does all that ReplaceFile does but the last step, to find out whether it would work.
Status RehearseReplaceFile(const std::string& path, std::string_view bytes);

// Durably.
Status RemoveFile(const std::string& path);

}  // namespace raidx
