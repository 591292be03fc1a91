#include "io/block_heap.h"

#include <sys/mman.h>

#include <algorithm>

#include "base/check.h"
#include "base/units.h"

namespace raidx {
namespace {

constexpr size_t kHugePageBytes = 2 * kMiB;
constexpr size_t kArenaBytes = 8 * kMiB;

}  // namespace

BlockHeap::~BlockHeap() {
  for (const auto& [start, mapping] : arenas_) munmap(mapping.data(), mapping.size());
}

MutableBytes BlockHeap::Take(size_t size_bytes) {
  if (by_size_.empty() || by_size_.rbegin()->first < size_bytes) AddArena(size_bytes);
  const MutableBytes run =
      RemoveFree(by_address_.find(by_size_.lower_bound({size_bytes, nullptr})->second));
  if (run.size() > size_bytes) AddFree(run.subspan(size_bytes));
  return run.first(size_bytes);
}

void BlockHeap::Give(MutableBytes run) {
  if (const auto next = by_address_.find(run.data() + run.size()); next != by_address_.end())
    run = {run.data(), run.size() + RemoveFree(next).size()};
  if (auto before = by_address_.lower_bound(run.data()); before != by_address_.begin()) {
    --before;
    if (before->first + before->second == run.data()) {
      const MutableBytes head = RemoveFree(before);
      run = {head.data(), head.size() + run.size()};
    }
  }
  const auto arena = free_bytes_ >= kept_bytes_ ? arenas_.find(run.data()) : arenas_.end();
  if (arena == arenas_.end() || run.size() + kHugePageBytes < arena->second.size()) {
    AddFree(run);
    return;
  }
  munmap(arena->second.data(), arena->second.size());
  arenas_.erase(arena);
}

// What aligning it leaves over keeps its runs from touching those of another.
void BlockHeap::AddArena(size_t least_bytes) {
  const size_t size = std::max(RoundUp(least_bytes, kHugePageBytes), kArenaBytes);
  void* mapped = mmap(nullptr, size + kHugePageBytes, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  Check(mapped != MAP_FAILED, "memory is available");
  const MutableBytes mapping(static_cast<uint8_t*>(mapped), size + kHugePageBytes);
  const auto address = reinterpret_cast<uintptr_t>(mapped);
  const MutableBytes run = mapping.subspan(RoundUp(address, kHugePageBytes) - address, size);
  madvise(run.data(), run.size(), MADV_HUGEPAGE);  // Small pages will do, too.
  arenas_.emplace(run.data(), mapping);
  AddFree(run);
}

void BlockHeap::AddFree(MutableBytes run) {
  by_address_.emplace(run.data(), run.size());
  by_size_.emplace(run.size(), run.data());
  free_bytes_ += run.size();
}

MutableBytes BlockHeap::RemoveFree(Runs::iterator run) {
  const MutableBytes bytes(run->first, run->second);
  by_address_.erase(run);
  by_size_.erase({bytes.size(), bytes.data()});
  free_bytes_ -= bytes.size();
  return bytes;
}

}  // namespace raidx
