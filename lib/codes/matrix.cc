#include "codes/matrix.h"

#include <isa-l/erasure_code.h>

#include "base/check.h"

namespace raidx {
namespace {

// A primitive element of the field GF(4) that lies within GF(2^8).
constexpr uint8_t kAlpha = 0xd6;

// Every square part of a Cauchy matrix is invertible, and stays so when rows and columns are
// scaled. The scaling makes the first row and the first column all ones.
uint8_t ScaledCauchy(uint32_t parity, uint32_t data) {
  const auto cauchy = [](uint32_t row, uint32_t column) {
    return gf_inv(static_cast<uint8_t>((255 - row) ^ column));
  };
  return gf_mul(gf_mul(cauchy(parity, data), cauchy(0, 0)),
                gf_inv(gf_mul(cauchy(0, data), cauchy(parity, 0))));
}

Matrix ReedSolomon(uint32_t k, uint32_t m) {
  Matrix matrix{.data_cells = k};
  for (uint32_t parity = 0; parity < m; ++parity) {
    Sum& terms = matrix.parities.emplace_back();
    for (Cell data = 0; data < k; ++data) terms.push_back({data, ScaledCauchy(parity, data)});
  }
  return matrix;
}

// The first parity sums rows. The second takes chunk j's row with bit j - 1 inverted, times 2^j. So
// the rows of a lost chunk that have that bit come from the second parity and those that lack it
// from the first, and both need only the rows that lack it. For chunk 0, the count of bits decides.
Matrix Zigzag(uint32_t k) {
  const uint32_t rows = 1U << (k - 1);
  Matrix matrix{rows, k * rows, std::vector<Sum>(size_t{2} * rows),
                std::vector<std::vector<Cell>>(k)};
  uint8_t factor = 1;
  for (uint32_t chunk = 0; chunk < k; ++chunk, factor = gf_mul(factor, 2)) {
    const uint32_t bit = (1U << chunk) / 2;
    for (uint32_t row = 0; row < rows; ++row) {
      matrix.parities[row].push_back({chunk * rows + row, 1});
      matrix.parities[rows + (row ^ bit)].push_back({chunk * rows + row, factor});
      const bool zigzags = chunk == 0 ? std::popcount(row) % 2 == 1 : (row & bit) != 0;
      matrix.shortcuts[chunk].push_back(matrix.data_cells + (zigzags ? rows + (row ^ bit) : row));
    }
  }
  return matrix;
}

// Type II takes the second half of the data chunks times alpha. One parity of each type then gives
// the sums of the two halves apart.
Matrix Ssd(Shape shape) {
  Matrix matrix = shape.m == 1 ? ReedSolomon(shape.k, 1) : Zigzag(shape.k);
  matrix.other_parities = matrix.parities;
  for (Sum& sum : shape.code == CodeKind::kSsdFlipped ? matrix.parities : matrix.other_parities) {
    for (Term& term : sum) {
      if (term.cell / matrix.rows >= shape.k / 2U) term.factor = gf_mul(term.factor, kAlpha);
    }
  }
  return matrix;
}

}  // namespace

Matrix MatrixOf(Shape shape) {
  Check(shape.IsValid(), "a code has the shape");
  if (shape.code == CodeKind::kReedSolomon) return ReedSolomon(shape.k, shape.m);
  return shape.code == CodeKind::kZigzag ? Zigzag(shape.k) : Ssd(shape);
}

}  // namespace raidx
