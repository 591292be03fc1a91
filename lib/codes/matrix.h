#pragma once

#include <cstdint>
#include <vector>

#include "codes/cell_set.h"
#include "codes/shape.h"

namespace raidx {

struct Term {
  Cell cell = 0;
  uint8_t factor = 0;

  bool operator==(const Term&) const = default;
};

// Over GF(2^8), in the order of its cells.
using Sum = std::vector<Term>;

// The whole definition of a code: each parity cell as a sum of data cells.
struct Matrix {
  uint32_t rows = 1;
  uint32_t data_cells = 0;
  std::vector<Sum> parities;
  // For each data chunk, the parity cells that give it back from the fewest others, if the code has
  // better ones than its first parity.
  std::vector<std::vector<Cell>> shortcuts;
  // For a code whose parity alternates between two types: the other's.
  std::vector<Sum> other_parities;
};

// These matrices are part of the on-disk format.
Matrix MatrixOf(Shape shape);

}  // namespace raidx
