#include "layout/system_layout.h"

#include <algorithm>

namespace raidx {
namespace {

// The most that a segment takes in a root, whose second half is for the two areas.
constexpr uint64_t kSegmentBytes = 8 + 6 * (kMaxTolerate + 1);
// Page numbers in the store have 32 bits.
constexpr uint64_t kMaxStoreBytes = kBlockBytes << 31;

size_t MaxSegments(const Geometry& geometry) {
  return geometry.root_slot_bytes / 4 / kSegmentBytes;
}

}  // namespace

Result<SystemLayout> SystemLayout::Make(Space& space, const Geometry& geometry, uint32_t copies) {
  std::vector<uint64_t> member_chunks;
  for (const auto& [id, account] : space.accounts()) member_chunks.push_back(account.usable);
  const uint64_t store_bytes = geometry.StoreBytes(member_chunks);
  const auto area_of = [&](uint64_t bytes) {
    return AreaLayout{{.chunks = static_cast<uint32_t>(DivideUp(bytes, geometry.chunk_bytes))}};
  };
  if (store_bytes > kMaxStoreBytes) {
    return Fail(ErrorCode::kInvalid,
                "the pool would need {} of metadata and the most is {}; use larger chunks or fewer "
                "members",
                FormatSize(store_bytes), FormatSize(kMaxStoreBytes));
  }
  SystemLayout layout{area_of(2 * geometry.ring_bytes), area_of(store_bytes)};
  layout.AddCopies(space, geometry, copies);
  if (layout.FewestCopies([](MemberId) { return true; }) < copies) {
    return Fail(ErrorCode::kNoSpace,
                "the journal and metadata need {} in each of {} failure domains, and the smaller "
                "members cannot hold that; use larger members, or a lower --tolerate",
                FormatSize(2 * geometry.ring_bytes + store_bytes), copies);
  }
  return layout;
}

void SystemLayout::AddCopies(Space& space, const Geometry& geometry, uint32_t wanted,
                             uint32_t at_any_cost) {
  const CopyRule rule{wanted, at_any_cost, MaxSegments(geometry)};
  raidx::AddCopies(journal, space, rule);
  raidx::AddCopies(store, space, rule);
}

void SystemLayout::AddFasterCopies(Space& space, const Geometry& geometry, uint32_t wanted) {
  const CopyRule rule{wanted, 0, MaxSegments(geometry)};
  raidx::AddFasterCopies(journal, space, rule);
  raidx::AddFasterCopies(store, space, rule);
}

AreaLayout SystemLayout::DropSurplus(const Space& space, uint32_t wanted) {
  AreaLayout dropped = raidx::DropSurplus(journal, space, wanted);
  std::ranges::move(raidx::DropSurplus(store, space, wanted), std::back_inserter(dropped));
  return dropped;
}

bool SystemLayout::EnlargeStore(Space& space, const Geometry& geometry, uint32_t copies,
                                MemberId member, uint64_t usable) {
  std::vector<uint64_t> member_chunks;
  for (const auto& [id, account] : space.accounts()) {
    member_chunks.push_back(id == member ? usable : account.usable);
  }
  const uint64_t bytes = geometry.StoreBytes(member_chunks);
  uint64_t lacking = DivideUp(bytes, geometry.chunk_bytes);
  for (const AreaSegment& segment : store) lacking -= std::min<uint64_t>(lacking, segment.chunks);
  if (lacking == 0) return true;
  if (bytes > kMaxStoreBytes || store.size() >= MaxSegments(geometry)) return false;
  AreaLayout more = {{.chunks = static_cast<uint32_t>(lacking)}};
  raidx::AddCopies(more, space, {copies, 0, MaxSegments(geometry) - store.size()});
  store.insert(store.end(), more.begin(), more.end());
  return raidx::FewestCopies(more, [](MemberId) { return true; }) >= copies;
}

AreaLayout SystemLayout::DropCopies(const std::function<bool(MemberId)>& gone) {
  AreaLayout dropped = raidx::DropCopies(journal, gone);
  std::ranges::move(raidx::DropCopies(store, gone), std::back_inserter(dropped));
  return dropped;
}

uint32_t SystemLayout::FewestCopies(const std::function<bool(MemberId)>& counts) const {
  return std::min(raidx::FewestCopies(journal, counts), raidx::FewestCopies(store, counts));
}

bool SystemLayout::Occupy(Space& space) const {
  for (const AreaLayout* area : {&journal, &store}) {
    for (const AreaSegment& segment : *area) {
      for (const ChunkAddress copy : segment.copies) {
        if (!space.IsFree(copy)) return false;
        const FreeMap& map = space.account(copy.member).map;
        if (map.RunLength(Raw(copy.index), segment.chunks) < segment.chunks) return false;
        space.TakeForSystem(copy, segment.chunks);
      }
    }
  }
  return true;
}

}  // namespace raidx
