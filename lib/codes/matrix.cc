#include "codes/matrix.h"

#include <isa-l/erasure_code.h>

namespace raidx {
namespace {

// Every square part of a Cauchy matrix is invertible, and stays so when rows and columns are
// scaled. The scaling makes the first row and the first column all ones.
uint8_t ScaledCauchy(uint32_t parity, uint32_t data) {
  const auto cauchy = [](uint32_t row, uint32_t column) {
    return gf_inv(static_cast<uint8_t>((255 - row) ^ column));
  };
  return gf_mul(gf_mul(cauchy(parity, data), cauchy(0, 0)),
                gf_inv(gf_mul(cauchy(0, data), cauchy(parity, 0))));
}

}  // namespace

Matrix MatrixOf(Shape shape) {
  Matrix matrix{.data_cells = shape.k};
  for (uint32_t parity = 0; parity < shape.m; ++parity) {
    std::vector<Term>& terms = matrix.parities.emplace_back();
    for (Cell data = 0; data < shape.k; ++data) terms.push_back({data, ScaledCauchy(parity, data)});
  }
  return matrix;
}

}  // namespace raidx
