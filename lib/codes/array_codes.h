#pragma once

// The classic XOR codes that survive two lost disks. They are here to be compared with, and no
// volume uses them.

#include <cstdint>
#include <vector>

#include "base/result.h"
#include "codes/matrix.h"

namespace raidx {

inline constexpr uint32_t kLeastArrayDisks = 4;
inline constexpr uint32_t kMostArrayDisks = 24;

// A code as it lies on disks. Its data cells are numbered column * matrix.rows + row.
struct ArrayCode {
  Matrix matrix;
  std::vector<uint32_t> disk_of;  // For each cell.

  // For a code that keeps data and parity apart: each chunk has a disk of its own.
  static ArrayCode ByChunk(Matrix matrix);

  uint32_t disks() const;
  CellSet CellsOn(uint32_t disk) const;
};

// These two take the least prime that has enough columns. Those left over count as zeros.
Result<ArrayCode> EvenOdd(uint32_t disks);
Result<ArrayCode> RowDiagonalParity(uint32_t disks);

// Every column holds parity, so none can be left out: `disks` must be prime.
Result<ArrayCode> XCode(uint32_t disks);

}  // namespace raidx
