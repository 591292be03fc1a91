#include "pool/read_cache.h"

namespace raidx {

void ReadCache::set_capacity(uint64_t bytes) {
  capacity_ = bytes / kBlockBytes;
  Shrink();
}

void ReadCache::Lend(uint64_t bytes) {
  lent_bytes_ += bytes;
  Shrink();
}

Buffer ReadCache::Get(Key key, Slot slot) {
  const auto found = index_.find(key);
  if (found == index_.end() || found->second->slot != slot) return {};
  entries_.splice(entries_.end(), entries_, found->second);
  return found->second->block;
}

void ReadCache::Put(Key key, Slot slot, const Buffer& block) {
  if (capacity_ == 0) return;
  Forget(key, 1);
  // A slice would keep all of a long read in memory.
  Buffer own = block.footprint_bytes() == kBlockBytes ? block : Buffer::CopyOf(block.bytes());
  index_[key] = entries_.insert(entries_.end(), {key, slot, std::move(own)});
  Shrink();
}

void ReadCache::Forget(Key first, uint64_t blocks) {
  for (uint64_t i = 0; i < blocks && !index_.empty(); ++i) {
    const auto found = index_.find({first.volume, first.block + i});
    if (found == index_.end()) continue;
    entries_.erase(found->second);
    index_.erase(found);
  }
}

void ReadCache::Shrink() {
  while (!entries_.empty() && entries_.size() + lent_bytes_ / kBlockBytes > capacity_)
    Forget(entries_.front().key, 1);
}

}  // namespace raidx
