#include "catalog/nearby_pages.h"

namespace raidx {
namespace {

// An HDD reads these in a fifth of the time of a seek.
constexpr uint64_t kStretchBytes = 256 * kKiB;
constexpr size_t kMostStretches = 8;

}  // namespace

Buffer NearbyPages::Find(PagePointer pointer) const {
  for (const Stretch& stretch : stretches_) {
    const uint64_t offset = uint64_t{pointer.page - stretch.first_page} * kBlockBytes;
    if (offset >= stretch.bytes.size()) continue;
    Buffer page = stretch.bytes.Slice(offset, kBlockBytes);
    if (ContentChecksum(page.bytes()) == pointer.checksum) return page;
  }
  return {};
}

Task<> NearbyPages::Read(uint32_t page, IoClass io_class) {
  if (reading_) {
    co_await read_.Wait();
    co_return;
  }
  const Area::Place place = area_.PlacesOf(page * kBlockBytes).front();
  const Member& member = area_.members()[place.chunk.member];
  if (!member.online() || !member.gauge().speed().read.seeks() || !member.is_prompt()) co_return;
  const uint64_t blocks = area_.RunBytes(page * kBlockBytes, kStretchBytes) / kBlockBytes;
  reading_ = true;
  const Result<Rope> bytes =
      co_await area_.members().Read(place.chunk, place.block, blocks, io_class);
  reading_ = false;
  read_.Notify();
  if (!bytes) co_return;
  if (stretches_.size() == kMostStretches) stretches_.pop_front();
  stretches_.push_back({page, bytes->Flatten()});
}

}  // namespace raidx
