#include "io/block_heap.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "base/random.h"
#include "base/units.h"

namespace raidx {
namespace {

TEST(BlockHeap, RunsAreAlignedNeverOverlapAndGoBackToTheKernel) {
  BlockHeap heap(8 * kMiB);
  Random random(1);
  std::map<uint8_t*, size_t> taken;
  const auto give_any = [&] {
    const auto run = std::next(taken.begin(), static_cast<int>(random.Below(taken.size())));
    heap.Give({run->first, run->second});
    taken.erase(run);
  };
  for (int step = 0; step < 5000; ++step) {
    if (taken.size() > 100) give_any();
    const size_t size = random.Between(1, uint64_t{1} << random.Below(13)) * kBlockBytes;
    const MutableBytes run = heap.Take(size);
    ASSERT_EQ(run.size(), size);
    ASSERT_EQ(reinterpret_cast<uintptr_t>(run.data()) % kBlockBytes, 0);
    const auto [entry, is_new] = taken.emplace(run.data(), size);
    ASSERT_TRUE(is_new);
    ASSERT_TRUE(entry == taken.begin() ||
                std::prev(entry)->first + std::prev(entry)->second <= run.data());
    ASSERT_TRUE(std::next(entry) == taken.end() || run.data() + size <= std::next(entry)->first);
    if (step % 64 == 0) run.back() = 1;
  }
  while (!taken.empty()) give_any();
  EXPECT_LE(heap.free_bytes(), 24 * kMiB);
}

TEST(BlockHeap, NeighboursJoinInAnyOrder) {
  std::array<size_t, 3> order = {0, 1, 2};
  BlockHeap heap(64 * kMiB);
  do {
    const std::array runs = {heap.Take(kMiB), heap.Take(3 * kMiB), heap.Take(4 * kMiB)};
    for (const size_t i : order) heap.Give(runs[i]);
    const MutableBytes whole = heap.Take(8 * kMiB);
    EXPECT_EQ(whole.data(), runs[0].data());
    heap.Give(whole);
  } while (std::ranges::next_permutation(order).found);
}

}  // namespace
}  // namespace raidx
