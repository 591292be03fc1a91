#pragma once

// A read takes, at one instant, the buffered writes and the slots of its range, and then runs a
// race for the blocks with no lock held: bytes that match those slots are the right ones. If
// anything is amiss, it starts again under the bundle's lock, where it can tell damage from a
// concurrent update, and mend it.

#include <vector>

#include "io/task_group.h"
#include "pool/checkpointer.h"
#include "pool/read_ahead.h"

namespace raidx {

class ReadPath {
 public:
  ReadPath(Core& core, Checkpointer& checkpointer)
      : core_(core), checkpointer_(checkpointer), loads_(core.loop), ahead_(core, loads_) {}

  ReadAhead& ahead() { return ahead_; }

  // With `seeks`, it heats the chunks that it needs a member for.
  Task<Result<Rope>> Read(Viewpoint view, ByteRange range, bool seeks = false);

  // Reads the start of the range into the cache.
  Task<Status> Prefetch(Viewpoint view, ByteRange range);
  // To be awaited after the last read.
  Task<> Finish() { return loads_.Join(); }

 private:
  // The part of a read that lies in one span of a chunk.
  struct Piece {
    Viewpoint view;
    ByteRange range;
    bool cache = false;
    bool seeks = false;
  };
  // What a piece needs, as of one instant.
  struct Plan;

  Task<Result<Rope>> ReadAll(Piece whole);
  Task<Result<Rope>> ReadPiece(Piece piece);
  // Where the quick way has met damage.
  enum class Damage : uint8_t { kNone, kInChunk, kAnywhere };
  Task<Result<Rope>> ReadCarefully(Piece piece, Damage damage = Damage::kNone);
  Plan MakePlan(const Piece& piece, Source source, const Checksums::Slots& slots);
  Task<Result<Rope>> Inherit(Piece piece, Plan& plan);
  Task<Status> ReadInherited(const Piece& piece, Plan& plan, size_t first, size_t end);

  Rope Assemble(const Piece& piece, Plan& plan);

  Core& core_;
  Checkpointer& checkpointer_;
  TaskGroup loads_;
  ReadAhead ahead_;
};

// The stranded writes in `range` of a bundle and then the buffered ones: later ones lie on top.
std::vector<Write> PendingWrites(Core& core, const Volume& volume, uint64_t start, ByteRange range);

}  // namespace raidx
