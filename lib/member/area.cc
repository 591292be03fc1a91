#include "member/area.h"

#include <algorithm>

#include "io/task_group.h"

namespace raidx {

uint64_t Area::size_bytes() const {
  uint64_t chunks = 0;
  for (const AreaSegment& segment : layout_) chunks += segment.chunks;
  return chunks * members_.geometry().chunk_bytes;
}

uint32_t Area::copies() const {
  size_t most = 0;
  for (const AreaSegment& segment : layout_) most = std::max(most, segment.copies.size());
  return static_cast<uint32_t>(most);
}

Task<Result<Buffer>> Area::Read(uint32_t copy, uint64_t offset, uint64_t length) const {
  const std::vector<Piece> pieces = Cut(offset, length);
  Rope all;
  for (const Piece& piece : pieces) {
    const ChunkAddress chunk = piece.copies[copy % piece.copies.size()];
    RAIDX_CO_ASSIGN(const Rope part, co_await members_.Read(chunk, piece.first_block, piece.blocks,
                                                            IoClass::kClient));
    all.Append(part);
  }
  co_return all.Flatten();
}

std::vector<Area::Place> Area::PlacesOf(uint64_t offset) const {
  const Piece piece = Cut(offset, kBlockBytes).front();
  std::vector<Place> places;
  places.reserve(piece.copies.size());
  for (const ChunkAddress copy : piece.copies) places.push_back({copy, piece.first_block});
  return places;
}

uint64_t Area::RunBytes(uint64_t offset, uint64_t most) const {
  return Cut(offset, std::min(most, size_bytes() - offset)).front().blocks * kBlockBytes;
}

Task<> Area::Write(uint64_t offset, Rope data, IoClass io_class) const {
  TaskGroup writes(loop());
  uint64_t done = 0;
  for (const Piece& piece : Cut(offset, data.size())) {
    const Rope part = data.Slice(done, piece.blocks * kBlockBytes);
    for (const ChunkAddress copy : piece.copies) {
      writes.Spawn(members_.WriteNow(copy, piece.first_block, part, io_class));
    }
    done += part.size();
  }
  co_await writes.Join();
}

Task<> Area::Flush() const {
  std::set<MemberId> ids;
  for (const AreaSegment& segment : layout_) {
    for (const ChunkAddress copy : segment.copies) ids.insert(copy.member);
  }
  return members_.FlushNow(std::move(ids));
}

std::vector<Area::Piece> Area::Cut(uint64_t offset, uint64_t length) const {
  std::vector<Piece> pieces;
  uint64_t block = offset / kBlockBytes;
  uint64_t left = length / kBlockBytes;
  for (const AreaSegment& segment : layout_) {
    if (left == 0) break;
    const uint64_t blocks = segment.chunks * members_.geometry().blocks_per_chunk();
    if (block < blocks) {
      Check(!segment.copies.empty(), "every segment has a copy");
      pieces.push_back({segment.copies, block, std::min(left, blocks - block)});
      left -= pieces.back().blocks;
    }
    block -= std::min(block, blocks);
  }
  Check(left == 0, "a range lies within its area");
  return pieces;
}

}  // namespace raidx
