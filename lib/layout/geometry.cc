#include "layout/geometry.h"

#include <bit>
#include <numeric>

#include "layout/ids.h"
#include "layout/volume_spec.h"

namespace raidx {
namespace {

constexpr uint64_t kLeastChunksOnMember = 6;
constexpr uint64_t kSlotBytes = 4;
constexpr uint64_t kPointersInPage = 512;

// Upper bounds for the catalog, with SQLite's pages a third full.
constexpr uint64_t kCatalogBytesPerBundle = 144;
constexpr uint64_t kCatalogBytesPerPosition = 24;
constexpr uint64_t kCatalogBytesPerPin = 128;
constexpr uint64_t kCatalogBytesPerMember = 1024;
constexpr uint64_t kCatalogBytesPerHeatPage = 2048;
constexpr uint64_t kCatalogSchemaBytes = 16 * kBlockBytes;

// The pages above `leaves` pages of one file, at the store's three levels below its top.
uint64_t PagesAbove(uint64_t leaves) { return leaves / (kPointersInPage - 1) + 3; }

}  // namespace

uint64_t Geometry::ChunksOn(uint64_t member_bytes) const {
  const uint64_t overhead = chunks_offset() + label_bytes();
  return member_bytes < overhead ? 0 : (member_bytes - overhead) / chunk_bytes;
}

uint64_t Geometry::ReserveOf(uint64_t chunks) {
  return std::max(chunks / 100, std::min<uint64_t>(chunks / 16, 8));
}

uint64_t Geometry::StoreBytes(std::span<const uint64_t> member_chunks) const {
  uint64_t checksums = 0;
  uint64_t interior = 1;
  // A thin bundle's row has all its positions, even if only two of its chunks are placed.
  const uint64_t widest = std::clamp<uint64_t>(member_chunks.size(), 5, kMaxWidth);
  const uint64_t bytes_per_chunk = (kCatalogBytesPerBundle + widest * kCatalogBytesPerPosition) / 2;
  uint64_t catalog_bytes = kCatalogSchemaBytes + notes_bytes + max_pins() * kCatalogBytesPerPin;
  for (const uint64_t chunks : member_chunks) {
    const uint64_t pages = DivideUp(chunks * blocks_per_chunk() * kSlotBytes, kBlockBytes);
    checksums += pages;
    interior += PagesAbove(pages);
    catalog_bytes += kCatalogBytesPerMember + chunks * bytes_per_chunk;
  }
  catalog_bytes +=
      HeatPages(std::reduce(member_chunks.begin(), member_chunks.end())) * kCatalogBytesPerHeatPage;
  const uint64_t catalog = DivideUp(catalog_bytes, kBlockBytes);
  interior += PagesAbove(catalog);
  // Destage stops at dirty_pages, having overshot by at most as many again or one bundle; and a
  // replay can span two such intervals.
  const uint64_t bundle_pages = kMaxWidth * DivideUp(blocks_per_chunk() * kSlotBytes, kBlockBytes);
  const uint64_t rewritten = std::min(checksums, 2 * (2 * dirty_pages + bundle_pages));
  return (1 + checksums + rewritten + 2 * (catalog + interior)) * kBlockBytes;
}

Status CheckChunkSize(uint64_t chunk_bytes) {
  const uint64_t within = std::clamp(chunk_bytes, kMinChunkBytes, kMaxChunkBytes);
  const uint64_t nearest = std::bit_floor(within + within / 3);
  if (nearest == chunk_bytes) return Ok();
  return Fail(ErrorCode::kInvalid,
              "a chunk cannot be {}: its size is a power of two from {} to {}; the nearest is {}",
              FormatSize(chunk_bytes), FormatSize(kMinChunkBytes), FormatSize(kMaxChunkBytes),
              FormatSize(nearest));
}

Status CheckMemberSize(uint64_t member_bytes, uint64_t chunk_bytes) {
  if (member_bytes < kMinMemberBytes) {
    return Fail(ErrorCode::kInvalid, "{} is too small; a member needs at least {}",
                FormatSize(member_bytes), FormatSize(kMinMemberBytes));
  }
  if (member_bytes / chunk_bytes < kLeastChunksOnMember) {
    return Fail(ErrorCode::kInvalid,
                "{} is too small for chunks of {}; it takes a member of {}, or chunks of {}",
                FormatSize(member_bytes), FormatSize(chunk_bytes),
                FormatSize(kLeastChunksOnMember * chunk_bytes),
                FormatSize(std::bit_floor(member_bytes / kLeastChunksOnMember)));
  }
  return CheckMemberLimit(member_bytes, chunk_bytes);
}

Status CheckMemberLimit(uint64_t member_bytes, uint64_t chunk_bytes) {
  if (member_bytes > kMaxMemberBytes) {
    return Fail(ErrorCode::kInvalid, "{} is too large; a member has at most {}",
                FormatSize(member_bytes), FormatSize(kMaxMemberBytes));
  }
  if (member_bytes / chunk_bytes >= Raw(kNoChunk)) {
    return Fail(ErrorCode::kInvalid, "{} is too large for chunks of {}; it takes chunks of {}",
                FormatSize(member_bytes), FormatSize(chunk_bytes),
                FormatSize(std::bit_ceil(member_bytes / Raw(kNoChunk) + 1)));
  }
  return Ok();
}

// A bundle takes some 200 bytes of memory however few its chunks are. So with chunks of 4 MiB even
// copies take about 48 MiB for each TiB. Smaller ones will do in a pool with no more of them than a
// TiB has of those. Beyond that, what counts is how long a full pool takes to open.
uint64_t ChooseChunkSize(std::span<const uint64_t> member_bytes) {
  constexpr uint64_t kLeanChunkBytes = 4 * kMiB;
  constexpr uint64_t kLargePoolBytes = 32 * kTiB;
  constexpr uint64_t kChunksOnSmallest = 128;
  if (member_bytes.empty()) return kMiB;
  const uint64_t total = std::reduce(member_bytes.begin(), member_bytes.end());
  uint64_t chunk_bytes =
      std::min(std::bit_ceil(DivideUp(total, kTiB / kLeanChunkBytes)), kLeanChunkBytes);
  if (total > kLargePoolBytes) chunk_bytes *= 2;
  const uint64_t most = std::bit_floor(std::ranges::min(member_bytes) / kChunksOnSmallest);
  return std::max(std::min(chunk_bytes, most), kMiB);
}

Geometry ChooseGeometry(std::span<const uint64_t> member_bytes, uint64_t chunk_bytes) {
  const uint64_t smallest = std::ranges::min(member_bytes);
  const uint64_t total = std::reduce(member_bytes.begin(), member_bytes.end());
  const uint64_t least_root = RoundUp(32 * kKiB + member_bytes.size() * kKiB, kBlockBytes);
  return {
      .chunk_bytes = chunk_bytes,
      .root_slot_bytes = std::clamp(RoundDown(smallest / 4096, kBlockBytes), least_root, kMiB),
      .ring_bytes = std::clamp(RoundDown(smallest / 16, kMiB), kMiB, 256 * kMiB),
      .dirty_pages = 4096,
      .notes_bytes = std::clamp(RoundDown(total / 1024, kBlockBytes), 256 * kKiB, 8 * kMiB),
  };
}

}  // namespace raidx
