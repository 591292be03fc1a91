#pragma once

#include <map>
#include <memory>
#include <ranges>
#include <vector>

#include "journal/records.h"

namespace raidx {

struct Extent {
  Write write;
  bool logged = false;
  // Counts the write's memory against the buffer for as long as any part of it lives.
  std::shared_ptr<void> charge;
};

// The latest write to each byte of a range.
class ExtentMap {
  template <class Map>
  static auto Overlapping(Map& extents, ByteRange range) {
    auto first = extents.lower_bound(range.offset);
    if (first != extents.begin() && std::prev(first)->second.write.range.end() > range.offset) {
      --first;
    }
    return std::views::values(std::ranges::subrange(first, extents.lower_bound(range.end())));
  }

 public:
  bool empty() const { return extents_.empty(); }
  size_t size() const { return extents_.size(); }
  uint64_t covered_bytes() const { return covered_bytes_; }

  // Replaces whatever it overlaps.
  void Insert(Extent extent);

  // Removes, within `range`, the writes with numbers up to `sequence`.
  void Erase(ByteRange range, uint64_t sequence = UINT64_MAX);
  void Erase(const Cover& cover);

  // Cuts in two the extent that spans `offset`, if one does.
  void SplitAt(uint64_t offset);

  // The extents that overlap `range`, whole and in order.
  auto Within(ByteRange range) { return Overlapping(extents_, range); }
  auto Within(ByteRange range) const { return Overlapping(extents_, range); }
  auto All() const { return std::views::values(extents_); }

  // Appends the parts of them that lie in `range`.
  void Collect(ByteRange range, std::vector<Write>& writes) const;

 private:
  std::map<uint64_t, Extent> extents_;
  uint64_t covered_bytes_ = 0;
};

// Copies a write's bytes, or its zeros, to their place in memory that stands for `offset` onwards.
void Paint(const Write& write, uint64_t offset, uint8_t* memory);

}  // namespace raidx
