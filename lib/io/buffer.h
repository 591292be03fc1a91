#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>

#include "base/bytes.h"
#include "base/check.h"
#include "base/units.h"

namespace raidx {

// A counted reference to some bytes of a block-aligned allocation. Copies and slices share the
// bytes, so data passes from socket to disk without being copied, and I/O in flight keeps its
// memory alive. Whoever allocates a buffer fills it; once shared, it does not change.
// A buffer stays on the thread that allocated it.
class Buffer {
 public:
  Buffer() = default;
  Buffer(const Buffer& other) : store_(other.store_), data_(other.data_), size_(other.size_) {
    if (store_ != nullptr) ++store_->references;
  }
  Buffer(Buffer&& other) noexcept
      : store_(std::exchange(other.store_, nullptr)),
        data_(std::exchange(other.data_, nullptr)),
        size_(std::exchange(other.size_, 0)) {}
  Buffer& operator=(Buffer other) noexcept {
    std::swap(store_, other.store_);
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    return *this;
  }
  ~Buffer() {
    if (store_ != nullptr && --store_->references == 0) Recycle(store_);
  }

  // The contents are unspecified.
  static Buffer Allocate(size_t size);
  // Placed in memory as `device_offset` lies in its block, so that its whole blocks are aligned.
  static Buffer AllocateFor(uint64_t device_offset, size_t size);
  static Buffer Zeroed(size_t size);
  static Buffer CopyOf(ByteView bytes);

  // Up to kSharedZerosBytes of zeros that cost nothing and must not be written.
  static constexpr size_t kSharedZerosBytes = kMiB;
  static Buffer SharedZeros(size_t size);

  uint8_t* data() const { return data_; }
  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  MutableBytes bytes() const { return {data_, size_}; }

  // Whether its address and size are multiples of a block, as O_DIRECT and ISA-L need.
  bool aligned() const { return (reinterpret_cast<uintptr_t>(data_) | size_) % kBlockBytes == 0; }

  // All the memory that this reference keeps alive.
  size_t footprint_bytes() const { return store_ != nullptr ? store_->blocks * kBlockBytes : 0; }

  Buffer Slice(size_t offset, size_t size) const {
    Check(offset <= size_ && size <= size_ - offset, "a slice lies within its buffer");
    Buffer slice(*this);
    slice.data_ += offset;
    slice.size_ = size;
    return slice;
  }

  // Grows over `next` if that follows directly in the same allocation.
  bool TryExtend(const Buffer& next) {
    if (store_ != next.store_ || data_ + size_ != next.data_) return false;
    size_ += next.size_;
    return true;
  }

 private:
  struct Allocation {
    uint8_t* memory;
    size_t blocks;
    size_t references;
  };
  class Pool;
  static void Recycle(Allocation* allocation);

  Allocation* store_ = nullptr;
  uint8_t* data_ = nullptr;
  size_t size_ = 0;
};

}  // namespace raidx
