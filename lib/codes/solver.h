#pragma once

#include <map>

#include "codes/matrix.h"

namespace raidx {

// Sums of cells that are zero.
class Equations {
 public:
  explicit Equations(std::vector<Sum> sums = {});

  // Gives each of `wanted` that follows from `available` as a sum of those. It takes equations from
  // the wanted cell outwards, the earlier first, and no more than it needs.
  std::map<Cell, Sum> Solve(const CellSet& wanted, const CellSet& available) const;

 private:
  std::vector<Sum> sums_;
  std::map<Cell, std::vector<uint32_t>> with_;  // The sums that have a cell.
};

// a * x + b * y
Sum Combine(uint8_t a, const Sum& x, uint8_t b, const Sum& y);

// 0 if the sum lacks the cell.
uint8_t FactorOf(const Sum& sum, Cell cell);

}  // namespace raidx
