#pragma once

#include <string>

#include "sim/model.h"
#include "sim/pool_runner.h"

namespace raidx {

// Sends requests to a volume and holds the answers against the model. Errors are returned; wrong
// bytes are returned as kCorrupt, which the pool itself never gives to a client.
class CheckedVolume {
 public:
  CheckedVolume(PoolRunner& machine, std::string name, uint64_t size_bytes)
      : machine_(machine), name_(std::move(name)), model_(size_bytes) {}

  const std::string& name() const { return name_; }
  Model& model() { return model_; }

  // Of random bytes.
  Task<Status> Write(ByteRange range);
  Task<Status> Zero(ByteRange range, ZeroMode mode);
  Task<Status> Flush();
  Task<Status> Read(ByteRange range) { return ReadAndCheck(range, false); }
  // What the map calls zeros must be so.
  Task<Status> Map(ByteRange range);
  Task<Status> Prefetch(ByteRange range);

  // Reads everything while nothing else goes on, and holds the volume to what it found from now on.
  // It goes on after an error, and returns the worst.
  Task<Status> Audit();

 private:
  Task<Status> Change(ByteRange range, Buffer data, ZeroMode mode);
  Task<Status> ReadAndCheck(ByteRange range, bool settle);
  Failure Wrong(uint64_t offset) const;

  PoolRunner& machine_;
  std::string name_;
  Model model_;
};

}  // namespace raidx
