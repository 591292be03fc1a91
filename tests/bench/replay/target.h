#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "base/result.h"
#include "plan/trace.h"

namespace raidx {

// What a trace is replayed against. It shares no I/O code with RAIDX, which it is there to measure.
class Target {
 public:
  struct Limits {
    uint64_t size_bytes = 0;
    uint64_t alignment_bytes = 512;
    uint64_t max_transfer_bytes = 32 * kMiB;
    bool can_trim = false;
  };

  virtual ~Target() = default;

  virtual Limits limits() const = 0;

  // `data` is aligned to a page, and must last as long as the target.
  virtual Status Start(const TraceRequest& request, std::byte* data, uint64_t tag) = 0;

  // Waits up to `timeout` for progress, and adds the tags of the requests that have ended.
  // Fails if one of them did.
  virtual Status Collect(Duration timeout, std::vector<uint64_t>& tags) = 0;
};

Result<std::unique_ptr<Target>> OpenNbdTarget(const std::string& uri, bool writes);

// A block device or a file, with O_DIRECT. It refuses to write to a device that is in use.
Result<std::unique_ptr<Target>> OpenFileTarget(const std::string& path, bool writes,
                                               uint32_t depth);

}  // namespace raidx
