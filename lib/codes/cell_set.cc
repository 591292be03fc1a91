#include "codes/cell_set.h"

#include <algorithm>

namespace raidx {

CellSet CellSet::Range(Cell first, Cell end) {
  CellSet cells;
  while (end > first) cells.set(--end);
  return cells;
}

uint32_t CellSet::count() const {
  int count = std::popcount(low_);
  for (const uint64_t word : high_) count += std::popcount(word);
  return static_cast<uint32_t>(count);
}

CellSet& CellSet::SetHigh(Cell cell, bool in) {
  if ((*this)[cell] == in) return *this;
  high_.resize(std::max<size_t>(high_.size(), cell / 64));
  high_[cell / 64 - 1] ^= uint64_t{1} << cell % 64;
  return Trim();
}

CellSet& CellSet::AddHigh(const CellSet& other) {
  high_.resize(std::max(high_.size(), other.high_.size()));
  for (size_t i = 0; i < other.high_.size(); ++i) high_[i] |= other.high_[i];
  return *this;
}

CellSet& CellSet::MaskHigh(const CellSet& other, uint64_t flip) {
  for (size_t i = 0; i < high_.size(); ++i) high_[i] &= other.Word(i + 1) ^ flip;
  return Trim();
}

CellSet& CellSet::Trim() {
  while (!high_.empty() && high_.back() == 0) high_.pop_back();
  return *this;
}

}  // namespace raidx
