#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <utility>

#include "base/bytes.h"

namespace raidx {

// Runs of whole blocks, cut from huge pages where the kernel gives any. A disk then takes a MiB in
// one or two segments instead of 256. It takes the smallest free run that fits, and joins those
// that are given back.
class BlockHeap {
 public:
  // Fresh memory costs page faults, so about this much is kept free.
  explicit BlockHeap(size_t kept_bytes) : kept_bytes_(kept_bytes) {}
  BlockHeap(const BlockHeap&) = delete;
  BlockHeap& operator=(const BlockHeap&) = delete;
  ~BlockHeap();

  MutableBytes Take(size_t size_bytes);
  void Give(MutableBytes run);

  size_t free_bytes() const { return free_bytes_; }

 private:
  using Runs = std::map<uint8_t*, size_t>;

  void AddArena(size_t least_bytes);
  void AddFree(MutableBytes run);
  MutableBytes RemoveFree(Runs::iterator run);

  size_t kept_bytes_;
  size_t free_bytes_ = 0;
  std::map<uint8_t*, MutableBytes> arenas_;  // The mapping of each, by where its runs begin.
  Runs by_address_;
  std::set<std::pair<size_t, uint8_t*>> by_size_;
};

}  // namespace raidx
