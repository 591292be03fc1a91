#include "pool/extent_map.h"

#include <algorithm>

namespace raidx {

void ExtentMap::Insert(Extent extent) {
  const ByteRange range = extent.write.range;
  auto next = extents_.lower_bound(range.offset);
  const bool overlaps =
      (next != extents_.end() && next->first < range.end()) ||
      (next != extents_.begin() && std::prev(next)->second.write.range.end() > range.offset);
  if (overlaps) {
    Erase(range);
    next = extents_.lower_bound(range.offset);
  }
  covered_bytes_ += range.length;
  extents_.emplace_hint(next, range.offset, std::move(extent));
}

void ExtentMap::Erase(ByteRange range, uint64_t sequence) {
  SplitAt(range.offset);
  SplitAt(range.end());
  auto entry = extents_.lower_bound(range.offset);
  while (entry != extents_.end() && entry->first < range.end()) {
    if (entry->second.write.sequence > sequence) {
      ++entry;
      continue;
    }
    covered_bytes_ -= entry->second.write.range.length;
    entry = extents_.erase(entry);
  }
}

void ExtentMap::Erase(const Cover& cover) {
  for (const ByteRange range : cover.ranges) Erase(range, cover.sequence);
}

void ExtentMap::SplitAt(uint64_t offset) {
  const auto next = extents_.lower_bound(offset);
  if (next == extents_.begin()) return;
  Extent& head = std::prev(next)->second;
  const ByteRange whole = head.write.range;
  if (whole.end() <= offset) return;
  extents_.emplace_hint(
      next, offset,
      Extent{head.write.Clip({offset, whole.end() - offset}), head.logged, head.charge});
  head.write = head.write.Clip({whole.offset, offset - whole.offset});
}

void ExtentMap::Collect(ByteRange range, std::vector<Write>& writes) const {
  for (const Extent& extent : Within(range)) writes.push_back(extent.write.Clip(range));
}

void Paint(const Write& write, uint64_t offset, uint8_t* memory) {
  uint8_t* to = memory + (write.range.offset - offset);
  if (write.kind == WriteKind::kData) {
    CopyBytes(write.data.bytes(), to);
  } else {
    std::fill_n(to, write.range.length, uint8_t{0});
  }
}

}  // namespace raidx
