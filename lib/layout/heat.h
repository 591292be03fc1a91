#pragma once

#include <array>
#include <compare>
#include <map>
#include <set>
#include <vector>

#include "base/codec.h"
#include "layout/ids.h"

namespace raidx {

// How many requests a chunk has had lately. Each counts less as it ages; and all count less once
// the chunk has gone unused for longer than so many requests make likely.
struct Heat {
  float reads = 0;
  float writes = 0;
  float faded = 0;  // What that has taken off the total.

  float total() const { return reads + writes; }
};

enum class Access : uint8_t { kRead, kWrite };

// Heat stops here, so that a chunk which is no longer used cools in a bounded time.
inline constexpr double kMostHeat = 128;

// The heat of volumes' chunks, in five bytes each. It goes by a chunk's place in its volume, so it
// outlasts any reshape. Only pages with some heat take memory, and they age when they are next
// used.
class HeatMap {
 public:
  static constexpr uint64_t kPageChunks = 128;
  struct PageKey {
    VolumeId volume{};
    uint64_t number = 0;

    auto operator<=>(const PageKey&) const = default;
  };
  struct Page {
    uint64_t step = 0;  // The age as of which its counts hold.
    std::array<uint16_t, 2 * kPageChunks> counts{};
    std::array<uint8_t, kPageChunks> unused_steps{};
  };

  // Beyond this many pages, further chunks get no heat until some have gone cold.
  void set_most_pages(size_t count) { most_pages_ = count; }

  void Note(VolumeId volume, uint64_t chunk, Access access);
  Heat At(VolumeId volume, uint64_t chunk) const;
  void Age(double half_lives) { age_ += half_lives; }

  // Drops the heat of a volume's pages from the one that begins at or after `chunk`.
  void Forget(VolumeId volume, uint64_t chunk);

  // For keeping it. Up to `most` of the pages that were used or dropped since they were last taken.
  std::vector<PageKey> TakeChanged(PageKey from, size_t most);
  bool has_changed() const { return !changed_.empty(); }
  // Null if it has been dropped.
  const Page* Find(PageKey key) const;
  void Load(PageKey key, const Page& page);

 private:
  uint64_t Step() const;
  uint64_t StepsSince(const Page& page) const;
  float Decay(const Page& page) const;
  void DropSomeCold();

  struct Entry {
    Page page;
    bool changed = false;
  };
  std::map<PageKey, Entry> pages_;
  PageKey next_to_check_;
  std::set<PageKey> changed_;
  size_t most_pages_ = SIZE_MAX;
  double age_ = 0;  // In half-lives.
};

void Fields(auto& codec, Like<HeatMap::Page> auto& page) {
  codec(page.step, page.counts, page.unused_steps);
}

}  // namespace raidx
