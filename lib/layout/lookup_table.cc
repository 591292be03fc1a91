#include "layout/lookup_table.h"

#include <algorithm>

#include "base/check.h"
#include "base/units.h"

namespace raidx {

const LookupTable::Entry* LookupTable::Find(uint64_t offset) const {
  const auto next = bundles_.upper_bound(offset);
  if (next == bundles_.begin()) return nullptr;
  const Entry& entry = *std::prev(next);
  return offset < RangeOf(entry).end() ? &entry : nullptr;
}

std::vector<const LookupTable::Entry*> LookupTable::Within(ByteRange range) const {
  const Entry* first = Find(range.offset);
  std::vector<const Entry*> entries;
  for (auto entry = bundles_.lower_bound(first != nullptr ? first->first : range.offset);
       entry != bundles_.end() && entry->first < range.end(); ++entry) {
    entries.push_back(&*entry);
  }
  return entries;
}

bool LookupTable::Covers(ByteRange range) const {
  for (uint64_t offset = range.offset; offset < range.end();) {
    const Entry* entry = Find(offset);
    if (entry == nullptr) return false;
    offset = RangeOf(*entry).end();
  }
  return true;
}

ByteRange LookupTable::GapAt(uint64_t offset, ByteRange within) const {
  const auto next = bundles_.upper_bound(offset);
  uint64_t first = within.offset;
  if (next != bundles_.begin()) first = std::max(first, RangeOf(*std::prev(next)).end());
  const uint64_t end = next == bundles_.end() ? within.end() : std::min(within.end(), next->first);
  return {first, end - first};
}

ByteRange PieceAt(ByteRange whole, uint64_t length, uint64_t offset) {
  const uint64_t start = whole.offset + RoundDown(offset - whole.offset, length);
  return {start, std::min(length, whole.end() - start)};
}

ByteRange PlannedBundleAt(std::span<const Zone> zones, uint64_t chunk_bytes, uint64_t offset) {
  uint64_t start = 0;
  for (const Zone& zone : zones) {
    const uint64_t length = zone.data_chunks * chunk_bytes;
    if (offset - start < zone.bundles * length) {
      return {start + RoundDown(offset - start, length), length};
    }
    start += zone.bundles * length;
  }
  CheckFailed("a volume's zones cover it", std::source_location::current());
}

}  // namespace raidx
