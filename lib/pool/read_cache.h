#pragma once

#include <list>
#include <unordered_map>

#include "io/buffer.h"
#include "layout/ids.h"
#include "layout/slot.h"

namespace raidx {

// Blocks as the members hold them, the least recently used out first. An entry counts only while
// the block's slot is the one that it was stored with.
class ReadCache {
 public:
  struct Key {
    VolumeId volume{};
    uint64_t block = 0;

    bool operator==(const Key&) const = default;
  };

  void set_capacity(uint64_t bytes);
  uint64_t capacity_bytes() const { return capacity_ * kBlockBytes; }
  // Gives up some of that for a while.
  void Lend(uint64_t bytes);
  void TakeBack(uint64_t bytes) { lent_bytes_ -= bytes; }
  uint64_t lent_bytes() const { return lent_bytes_; }

  // Empty if it is not there.
  Buffer Get(Key key, Slot slot);
  void Put(Key key, Slot slot, const Buffer& block);
  void Forget(Key first, uint64_t blocks);

 private:
  struct Entry {
    Key key;
    Slot slot{};
    Buffer block;
  };
  struct Hash {
    size_t operator()(const Key& key) const noexcept {
      return key.block ^ uint64_t { Raw(key.volume) } << 48;
    }
  };

  void Shrink();

  uint64_t capacity_ = 0;
  uint64_t lent_bytes_ = 0;
  std::list<Entry> entries_;
  std::unordered_map<Key, std::list<Entry>::iterator, Hash> index_;
};

}  // namespace raidx
