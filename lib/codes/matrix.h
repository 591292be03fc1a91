#pragma once

#include <cstdint>
#include <vector>

#include "codes/shape.h"

namespace raidx {

// A cell is one row of one chunk, numbered chunk * rows + row. The data cells come first.
using Cell = uint32_t;

struct Term {
  Cell cell = 0;
  uint8_t factor = 0;

  bool operator==(const Term&) const = default;
};

// The whole definition of a code: each parity cell as a sum of data cells over GF(2^8).
struct Matrix {
  uint32_t rows = 1;
  uint32_t data_cells = 0;
  std::vector<std::vector<Term>> parities;
};

// These matrices are part of the on-disk format.
Matrix MatrixOf(Shape shape);

}  // namespace raidx
