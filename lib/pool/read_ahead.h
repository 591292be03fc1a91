#pragma once

// Reads what a stream will want next, from all its members at once. Where a chunk is missing, it
// reads those to decode from, and keeps each until both it and the missing one have been asked for.
//
// It keeps the members' raw bytes under their bundle's stamp, so any change to a bundle leaves them
// unused. They enter a race as answers that have come already, and are verified like any other.

#include <map>
#include <memory>
#include <tuple>
#include <vector>

#include "io/task_group.h"
#include "pool/core.h"

namespace raidx {

// The blocks with data in one span of a chunk; see codes/grid.h.
struct EarlyRead {
  uint32_t position = 0;
  uint32_t first_block = 0;
  Buffer bytes;  // Empty until it is done, and if it has failed.
  bool done = false;
  std::optional<Duration> due;  // From when on it is late.
};
using EarlyReads = std::vector<std::shared_ptr<const EarlyRead>>;

class ReadAhead final : private Alarm {
 public:
  // Its reads run in `tasks`. Their memory is taken from the read cache, up to 3/4 of that.
  ReadAhead(Core& core, TaskGroup& tasks);

  uint64_t span_bytes() const { return span_bytes_; }

  // A client is about to read `range`, which has made its stream this long.
  void Follow(const Front& front, ByteRange range, ByteRange stream);

  // Those that can serve a read of this block of a data chunk.
  EarlyReads Find(const Bundle& bundle, uint32_t position, uint64_t block) const;
  // Until they are done; or, if reads may be hedged, late.
  Task<> Await(const EarlyReads& reads);

 private:
  struct StreamId {
    const Front* front = nullptr;
    uint64_t start = 0;

    bool operator==(const StreamId&) const = default;
  };
  struct Kept {
    std::shared_ptr<EarlyRead> read;
    StreamId stream;
    uint64_t until = 0;  // It is of no more use once the stream has come here.
    Duration since{};
  };
  using Key = std::tuple<uint32_t, uint32_t, uint32_t>;  // The stamp, the span and the position.

  void Ring() override;
  uint64_t ShareOf(StreamId stream) const;
  bool Start(StreamId stream, Source source, uint64_t offset);
  std::vector<uint32_t> PositionsFor(Source source, uint32_t position, uint32_t block) const;
  std::shared_ptr<EarlyRead> Borrow(uint32_t position, uint32_t block);
  Task<> Fetch(ChunkAddress chunk, std::shared_ptr<EarlyRead> read);

  Core& core_;
  TaskGroup& tasks_;
  uint64_t span_bytes_;
  uint32_t span_blocks_;
  Signal fetched_;
  std::map<Key, Kept> kept_;
};

}  // namespace raidx
