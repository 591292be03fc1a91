#include "io/buffer.h"

#include <algorithm>
#include <array>
#include <deque>
#include <new>
#include <vector>

#include "io/block_heap.h"
#include "io/recycling.h"

namespace raidx {

// Single blocks are by far the most common, so they are cut from slabs and always kept.
class Buffer::Pool {
 public:
  static Pool& OfThread() {
    thread_local Pool pool;
    return pool;
  }

  Allocation* Take(size_t blocks) {
    const size_t size = blocks * kBlockBytes;
    if (!internal::kRecycleMemory) return new Allocation{new (kAligned) uint8_t[size], blocks, 0};
    if (blocks > 1) return new Allocation{heap_.Take(size).data(), blocks, 0};
    if (singles_.empty()) AddSlab();
    Allocation* allocation = singles_.back();
    singles_.pop_back();
    return allocation;
  }

  void Give(Allocation* allocation) {
    if (!internal::kRecycleMemory) {
      ::operator delete[](allocation->memory, kAligned);
    } else if (allocation->blocks > 1) {
      heap_.Give({allocation->memory, allocation->blocks * kBlockBytes});
    } else {
      singles_.push_back(allocation);
      return;
    }
    delete allocation;
  }

 private:
  static constexpr std::align_val_t kAligned{kBlockBytes};
  static constexpr size_t kSlabBlocks = 256;

  void AddSlab() {
    const MutableBytes memory = slab_heap_.Take(kSlabBlocks * kBlockBytes);
    std::array<Allocation, kSlabBlocks>& slab = slabs_.emplace_back();
    for (size_t i = 0; i < kSlabBlocks; ++i) {
      slab[i] = {&memory[i * kBlockBytes], 1, 0};
      singles_.push_back(&slab[i]);
    }
  }

  BlockHeap heap_{32 * kMiB};
  BlockHeap slab_heap_{0};  // Or slabs would keep the other's arenas from going back.
  std::deque<std::array<Allocation, kSlabBlocks>> slabs_;
  std::vector<Allocation*> singles_;
};

Buffer Buffer::Allocate(size_t size) {
  Buffer buffer;
  if (size == 0) return buffer;
  buffer.store_ = Pool::OfThread().Take(DivideUp(size, kBlockBytes));
  buffer.store_->references = 1;
  buffer.data_ = buffer.store_->memory;
  buffer.size_ = size;
  return buffer;
}

Buffer Buffer::AllocateFor(uint64_t device_offset, size_t size) {
  const size_t skew = device_offset % kBlockBytes;
  return Allocate(skew + size).Slice(skew, size);
}

Buffer Buffer::Zeroed(size_t size) {
  Buffer buffer = Allocate(size);
  std::ranges::fill(buffer.bytes(), uint8_t{0});
  return buffer;
}

Buffer Buffer::CopyOf(ByteView bytes) {
  Buffer buffer = Allocate(bytes.size());
  CopyBytes(bytes, buffer.data());
  return buffer;
}

Buffer Buffer::SharedZeros(size_t size) {
  alignas(kBlockBytes) static std::array<uint8_t, kSharedZerosBytes> zeros{};
  Check(size <= zeros.size(), "shared zeros are long enough");
  Buffer buffer;
  buffer.data_ = zeros.data();
  buffer.size_ = size;
  return buffer;
}

void Buffer::Recycle(Allocation* allocation) { Pool::OfThread().Give(allocation); }

}  // namespace raidx
