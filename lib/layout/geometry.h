#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "base/codec.h"
#include "base/result.h"
#include "base/units.h"
#include "layout/heat.h"

namespace raidx {

// What a crash leaves whole.
inline constexpr uint64_t kSectorBytes = 512;

inline constexpr uint64_t kMinChunkBytes = kBlockBytes;
inline constexpr uint64_t kMaxChunkBytes = 64 * kMiB;
inline constexpr uint64_t kMinMemberBytes = 16 * kMiB;
inline constexpr uint64_t kMaxMemberBytes = 512 * kTiB;
inline constexpr uint64_t kRootSlots = 4;

// The sizes that are fixed when a pool is made.
struct Geometry {
  uint64_t chunk_bytes = 0;
  uint64_t root_slot_bytes = 0;
  uint64_t ring_bytes = 0;   // Of each of the journal's two rings.
  uint64_t dirty_pages = 0;  // Changed checksum pages at which destage waits for a checkpoint.
  uint64_t notes_bytes = 0;  // The catalog's room for volumes, stranded writes and lost ranges.

  uint64_t blocks_per_chunk() const { return chunk_bytes / kBlockBytes; }

  // Where the first root lies: after the label, and a chunk server's fence.
  static constexpr uint64_t kRootsOffset = 3 * kBlockBytes;
  // What is kept for a label and its roots, at each end of a member.
  uint64_t label_bytes() const { return kRootsOffset + kRootSlots * root_slot_bytes; }
  // Where a member's first chunk begins.
  uint64_t chunks_offset() const { return RoundUp(label_bytes(), std::min(chunk_bytes, kMiB)); }
  uint64_t ChunksOn(uint64_t member_bytes) const;

  // What a member of `chunks` holds back from volumes, for redirects and new copies of metadata.
  static uint64_t ReserveOf(uint64_t chunks);

  // No record is longer, so a ring always has room for several.
  uint64_t max_record_bytes() const { return std::min(ring_bytes / 4, 8 * kMiB); }
  uint64_t max_volumes() const { return notes_bytes / 2048; }
  // Writes of up to a block each. They fit in a quarter of a record.
  uint64_t max_stranded() const {
    return std::min(notes_bytes, max_record_bytes()) / 4 / kBlockBytes;
  }
  uint64_t max_lost_ranges() const { return notes_bytes / 256; }
  uint64_t max_cleared_ranges() const { return notes_bytes / 256; }
  // Bundles that may have logged writes at once; a checkpoint lists them.
  uint64_t max_pins() const { return ring_bytes / kBlockBytes; }
  // The pages of heat that the catalog keeps for a pool of so many chunks: twice its size.
  static uint64_t HeatPages(uint64_t chunks) { return 8 + 2 * chunks / HeatMap::kPageChunks; }

  // The metadata store for members of these chunk counts: all that it can ever hold, and beside
  // that the most that one checkpoint can write.
  uint64_t StoreBytes(std::span<const uint64_t> member_chunks) const;
};

void Fields(auto& codec, Like<Geometry> auto& geometry) {
  codec(geometry.chunk_bytes, geometry.root_slot_bytes, geometry.ring_bytes, geometry.dirty_pages,
        geometry.notes_bytes);
}

// Fails unless `chunk_bytes` is a power of two in range; names the nearest that is.
Status CheckChunkSize(uint64_t chunk_bytes);

// Fails unless a member of this size is of use with such chunks; says what would work.
Status CheckMemberSize(uint64_t member_bytes, uint64_t chunk_bytes);

// The same, but only for being too large.
Status CheckMemberLimit(uint64_t member_bytes, uint64_t chunk_bytes);

// For a pool that is given none: 1 MiB, or more where that keeps its tables small.
uint64_t ChooseChunkSize(std::span<const uint64_t> member_bytes);

Geometry ChooseGeometry(std::span<const uint64_t> member_bytes, uint64_t chunk_bytes);

}  // namespace raidx
