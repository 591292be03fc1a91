#pragma once

#include <bit>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace raidx {

// A cell is one row of one chunk, numbered chunk * rows + row. The data cells come first.
using Cell = uint32_t;

// Any set of cells. The first 64 take no allocation, which is all that a code of one row has.
class CellSet {
 public:
  CellSet() = default;
  explicit CellSet(uint64_t bits) : low_(bits) {}
  static CellSet Range(Cell first, Cell end);

  bool operator[](Cell cell) const { return (Word(cell / 64) >> cell % 64 & 1) != 0; }
  CellSet& set(Cell cell, bool in = true) {
    if (cell >= 64) return SetHigh(cell, in);
    low_ = (low_ & ~(uint64_t{1} << cell)) | uint64_t{in ? 1U : 0U} << cell;
    return *this;
  }

  bool none() const { return low_ == 0 && high_.empty(); }
  bool any() const { return !none(); }
  uint32_t count() const;

  CellSet& operator|=(const CellSet& other) {
    low_ |= other.low_;
    return other.high_.empty() ? *this : AddHigh(other);
  }
  CellSet& operator&=(const CellSet& other) {
    low_ &= other.low_;
    return high_.empty() ? *this : MaskHigh(other, 0);
  }
  CellSet& operator-=(const CellSet& other) {
    low_ &= ~other.low_;
    return high_.empty() ? *this : MaskHigh(other, UINT64_MAX);
  }
  friend CellSet operator|(CellSet a, const CellSet& b) { return std::move(a |= b); }
  friend CellSet operator&(CellSet a, const CellSet& b) { return std::move(a &= b); }
  friend CellSet operator-(CellSet a, const CellSet& b) { return std::move(a -= b); }
  auto operator<=>(const CellSet&) const = default;

  // In ascending order.
  void ForEach(const auto& visit) const {
    for (Cell word = 0; word <= high_.size(); ++word) {
      for (uint64_t bits = Word(word); bits != 0; bits &= bits - 1)
        visit(word * 64 + static_cast<Cell>(std::countr_zero(bits)));
    }
  }

 private:
  uint64_t Word(size_t number) const {
    if (number == 0) return low_;
    return number <= high_.size() ? high_[number - 1] : 0;
  }
  CellSet& SetHigh(Cell cell, bool in);
  CellSet& AddHigh(const CellSet& other);
  CellSet& MaskHigh(const CellSet& other, uint64_t flip);
  CellSet& Trim();

  uint64_t low_ = 0;
  std::vector<uint64_t> high_;  // The last is not 0.
};

inline CellSet Only(Cell cell) { return std::move(CellSet().set(cell)); }

}  // namespace raidx
