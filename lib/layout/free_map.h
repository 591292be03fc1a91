#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

namespace raidx {

// Which of `size` places are taken. It costs memory only up to the highest place ever taken.
class FreeMap {
 public:
  explicit FreeMap(uint64_t size = 0) : size_(size) {}

  uint64_t size() const { return size_; }
  uint64_t free() const { return size_ - taken_; }

  void Grow(uint64_t size) { size_ = std::max(size_, size); }

  bool IsTaken(uint64_t place) const;
  void Take(uint64_t place);
  void Release(uint64_t place);
  // Whatever it was before.
  void Set(uint64_t place, bool taken);
  void Clear() { *this = FreeMap(size_); }

  // The lowest free place at or after `from`.
  std::optional<uint64_t> NextFree(uint64_t from = 0) const;
  // The same for taken places.
  std::optional<uint64_t> NextTaken(uint64_t from) const;

  // How many free places, up to `most`, follow each other from `first`.
  uint64_t RunLength(uint64_t first, uint64_t most) const;

 private:
  uint64_t size_;
  uint64_t taken_ = 0;
  uint64_t full_words_ = 0;  // All words before this one are full.
  std::vector<uint64_t> words_;
};

}  // namespace raidx
