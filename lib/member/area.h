#pragma once

#include <set>
#include <vector>

#include "layout/area_layout.h"
#include "member/members.h"

namespace raidx {

// Mirrored I/O on an area. Offsets and lengths are whole blocks. It does not know which copy is
// right: its users verify what they read.
class Area {
 public:
  // The layout may change between requests.
  Area(const Members& members, const AreaLayout& layout) : members_(members), layout_(layout) {}

  Loop& loop() const { return members_.loop(); }
  uint64_t size_bytes() const;

  // The most copies that any part has.
  uint32_t copies() const;

  // Where a part has fewer copies, `copy` wraps around.
  Task<Result<Buffer>> Read(uint32_t copy, uint64_t offset, uint64_t length) const;

  // Where one block is now, in each copy.
  struct Place {
    ChunkAddress chunk;
    uint64_t block = 0;

    bool operator==(const Place&) const = default;
  };
  std::vector<Place> PlacesOf(uint64_t offset) const;
  // How much, up to `most`, follows directly at those places.
  uint64_t RunBytes(uint64_t offset, uint64_t most) const;
  const Members& members() const { return members_; }

  // These reach every copy whose member stays online.
  Task<> Write(uint64_t offset, Rope data, IoClass io_class) const;
  Task<> Flush() const;

 private:
  // The part of a range that lies in one segment.
  struct Piece {
    std::vector<ChunkAddress> copies;
    uint64_t first_block = 0;
    uint64_t blocks = 0;
  };
  std::vector<Piece> Cut(uint64_t offset, uint64_t length) const;

  const Members& members_;
  const AreaLayout& layout_;
};

}  // namespace raidx
