#pragma once

#include <cstdint>
#include <span>

#include "base/result.h"
#include "base/units.h"

namespace raidx {

inline constexpr uint64_t kMinChunkBytes = kBlockBytes;
inline constexpr uint64_t kMaxChunkBytes = 64 * kMiB;
inline constexpr uint64_t kMinMemberBytes = 16 * kMiB;
inline constexpr uint64_t kRootSlots = 4;

// The sizes that are fixed when a pool is made.
struct Geometry {
  uint64_t chunk_bytes = 0;
  uint64_t root_slot_bytes = 0;
  uint64_t ring_bytes = 0;   // Of each of the journal's two rings.
  uint64_t dirty_pages = 0;  // Changed checksum pages at which destage waits for a checkpoint.
  uint64_t notes_bytes = 0;  // The catalog's room for volumes and stranded writes.

  uint64_t blocks_per_chunk() const { return chunk_bytes / kBlockBytes; }

  // A label and its roots, at each end of a member.
  uint64_t label_bytes() const { return kBlockBytes + kRootSlots * root_slot_bytes; }
  // Where a member's first chunk begins.
  uint64_t chunks_offset() const { return RoundUp(label_bytes(), std::min(chunk_bytes, kMiB)); }
  uint64_t ChunksOn(uint64_t member_bytes) const;

  // What a member of `chunks` holds back from volumes, for redirects and new copies of metadata.
  static uint64_t ReserveOf(uint64_t chunks);

  // No record is longer, so a ring always has room for several.
  uint64_t max_record_bytes() const { return std::min(ring_bytes / 4, 8 * kMiB); }
  uint64_t max_volumes() const { return notes_bytes / 2048; }
  uint64_t max_stranded_bytes() const { return notes_bytes / 4; }
  // Bundles that may have logged writes at once; a checkpoint lists them.
  uint64_t max_pins() const { return ring_bytes / kBlockBytes; }

  // The metadata store for members of these chunk counts: all that it can ever hold, and beside
  // that the most that one checkpoint can write.
  uint64_t StoreBytes(std::span<const uint64_t> member_chunks) const;
};

// Fails unless `chunk_bytes` is a power of two in range; names the nearest that is.
Status CheckChunkSize(uint64_t chunk_bytes);

// Fails unless a member of this size is of use with such chunks; says what would work.
Status CheckMemberSize(uint64_t member_bytes, uint64_t chunk_bytes);

Geometry ChooseGeometry(std::span<const uint64_t> member_bytes, uint64_t chunk_bytes);

}  // namespace raidx
