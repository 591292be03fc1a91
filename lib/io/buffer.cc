#include "io/buffer.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>
#include <unordered_map>
#include <vector>

#include "io/recycling.h"

namespace raidx {

// Keeps freed allocations by size, because fresh memory costs a page fault for each block. Single
// blocks are cut from slabs and always kept: aligning each alone would double its cost.
class Buffer::Pool {
 public:
  static Pool& OfThread() {
    thread_local Pool pool;
    return pool;
  }

  Pool() = default;
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;
  ~Pool() { DropKept(); }

  Allocation* Take(size_t blocks) {
    if (!internal::kRecycleMemory) return New(blocks);
    if (blocks == 1 && singles_.empty()) AddSlab();
    std::vector<Allocation*>& list = blocks == 1 ? singles_ : kept_[blocks];
    if (list.empty()) return New(blocks);
    if (blocks > 1) kept_blocks_ -= blocks;
    Allocation* allocation = list.back();
    list.pop_back();
    return allocation;
  }

  void Give(Allocation* allocation) {
    if (!internal::kRecycleMemory || allocation->blocks > kMostKeptBlocks) {
      Delete(allocation);
    } else if (allocation->blocks == 1) {
      singles_.push_back(allocation);
    } else {
      if (kept_blocks_ + allocation->blocks > kMostKeptBlocks) DropKept();
      kept_blocks_ += allocation->blocks;
      kept_[allocation->blocks].push_back(allocation);
    }
  }

 private:
  static constexpr size_t kMostKeptBlocks = 64 * kMiB / kBlockBytes;
  static constexpr size_t kSlabBlocks = 256;
  struct Slab {
    alignas(kBlockBytes) std::array<uint8_t, kSlabBlocks * kBlockBytes> memory;
    std::array<Allocation, kSlabBlocks> allocations;
  };

  static Allocation* New(size_t blocks) {
    auto* memory = static_cast<uint8_t*>(std::aligned_alloc(kBlockBytes, blocks * kBlockBytes));
    Check(memory != nullptr, "memory is available");
    return new Allocation{memory, blocks, 0};
  }

  static void Delete(Allocation* allocation) {
    std::free(allocation->memory);
    delete allocation;
  }

  void AddSlab() {
    Slab& slab = *slabs_.emplace_back(std::make_unique_for_overwrite<Slab>());
    for (size_t i = 0; i < kSlabBlocks; ++i) {
      slab.allocations[i] = {&slab.memory[i * kBlockBytes], 1, 0};
      singles_.push_back(&slab.allocations[i]);
    }
  }

  void DropKept() {
    for (auto& [blocks, list] : kept_) std::ranges::for_each(list, Delete);
    kept_.clear();
    kept_blocks_ = 0;
  }

  std::vector<std::unique_ptr<Slab>> slabs_;
  std::vector<Allocation*> singles_;
  std::unordered_map<size_t, std::vector<Allocation*>> kept_;
  size_t kept_blocks_ = 0;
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
  std::ranges::copy(bytes, buffer.data());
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
