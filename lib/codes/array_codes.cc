#include "codes/array_codes.h"

#include <algorithm>
#include <string_view>

namespace raidx {
namespace {

bool IsPrime(uint32_t number) {
  for (uint32_t divisor = 2; divisor * divisor <= number; ++divisor) {
    if (number % divisor == 0) return false;
  }
  return number >= 2;
}

uint32_t OddPrimeFrom(uint32_t least) {
  uint32_t number = std::max(least, 3U);
  while (!IsPrime(number)) ++number;
  return number;
}

Status CheckArrayDisks(std::string_view code, uint32_t disks) {
  if (disks >= kLeastArrayDisks && disks <= kMostArrayDisks) return Ok();
  return Fail(ErrorCode::kInvalid, "{} is not defined for a disk count of {}; choose from {} to {}",
              code, disks, kLeastArrayDisks, kMostArrayDisks);
}

// p - 1 rows of k data columns. One parity sums the rows. The other has a cell for each diagonal
// but the last, which is the XOR of the data cells that `is_in(diagonal, row, column)`.
ArrayCode RowsAndDiagonals(uint32_t p, uint32_t k, const auto& is_in) {
  const uint32_t rows = p - 1;
  Matrix matrix{rows, k * rows, std::vector<Sum>(size_t{2} * rows)};
  for (Cell cell = 0; cell < matrix.data_cells; ++cell) {
    matrix.parities[cell % rows].push_back({cell, 1});
    for (uint32_t diagonal = 0; diagonal < rows; ++diagonal) {
      if (is_in(diagonal, cell % rows, cell / rows))
        matrix.parities[rows + diagonal].push_back({cell, 1});
    }
  }
  return ArrayCode::ByChunk(std::move(matrix));
}

}  // namespace

ArrayCode ArrayCode::ByChunk(Matrix matrix) {
  std::vector<uint32_t> disk_of(matrix.data_cells + matrix.parities.size());
  for (Cell cell = 0; cell < disk_of.size(); ++cell) disk_of[cell] = cell / matrix.rows;
  return {std::move(matrix), std::move(disk_of)};
}

uint32_t ArrayCode::disks() const { return std::ranges::max(disk_of) + 1; }

CellSet ArrayCode::CellsOn(uint32_t disk) const {
  CellSet cells;
  for (Cell cell = 0; cell < disk_of.size(); ++cell) cells.set(cell, disk_of[cell] == disk);
  return cells;
}

// The last diagonal has no parity cell of its own, and is added to each of the others.
Result<ArrayCode> EvenOdd(uint32_t disks) {
  RAIDX_TRY(CheckArrayDisks("EVENODD", disks));
  const uint32_t p = OddPrimeFrom(disks - 2);
  return RowsAndDiagonals(p, disks - 2, [p](uint32_t diagonal, uint32_t row, uint32_t column) {
    return (row + column) % p == diagonal || (row + column) % p == p - 1;
  });
}

// The diagonals run through the row parity too, as column p - 1. So a data cell is in its own
// diagonal, and in that of its row's parity.
Result<ArrayCode> RowDiagonalParity(uint32_t disks) {
  RAIDX_TRY(CheckArrayDisks("RDP", disks));
  const uint32_t p = OddPrimeFrom(disks - 1);
  return RowsAndDiagonals(p, disks - 2, [p](uint32_t diagonal, uint32_t row, uint32_t column) {
    return (row + column) % p == diagonal || (row + p - 1) % p == diagonal;
  });
}

// p - 2 rows of data, and below them a row of parity for each slope.
Result<ArrayCode> XCode(uint32_t disks) {
  if (!CheckArrayDisks("X-Code", disks) || !IsPrime(disks)) {
    std::string nearest;
    uint32_t below = std::min(disks, kMostArrayDisks);
    while (below >= kLeastArrayDisks && !IsPrime(below)) --below;
    if (below >= kLeastArrayDisks) nearest = std::to_string(below);
    const uint32_t above = OddPrimeFrom(std::clamp(disks, kLeastArrayDisks, kMostArrayDisks));
    if (above <= kMostArrayDisks)
      nearest += fmt::format("{}{}", nearest.empty() ? "" : " or ", above);
    return Fail(ErrorCode::kInvalid,
                "X-Code needs a prime count of disks between {} and {}, which {} is not; choose {}",
                kLeastArrayDisks, kMostArrayDisks, disks, nearest);
  }
  const uint32_t p = disks;
  const uint32_t rows = p - 2;
  ArrayCode code{.matrix = {rows, p * rows, std::vector<Sum>(size_t{2} * p)}};
  for (Cell cell = 0; cell < p * rows; ++cell) {
    const uint32_t column = cell / rows;
    const uint32_t reach = cell % rows + 2;
    code.matrix.parities[(column + p - reach) % p].push_back({cell, 1});
    code.matrix.parities[p + (column + reach) % p].push_back({cell, 1});
    code.disk_of.push_back(column);
  }
  for (uint32_t parity = 0; parity < 2 * p; ++parity) code.disk_of.push_back(parity % p);
  return code;
}

}  // namespace raidx
