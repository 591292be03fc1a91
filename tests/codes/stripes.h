#pragma once

// Runs recipes on small stripes in memory.

#include <array>

#include "base/random.h"
#include "codes/code.h"

namespace raidx {

inline constexpr size_t kLength = 256;

struct alignas(64) Bytes : std::array<uint8_t, kLength + 1> {};
using Stripe = std::vector<Bytes>;

// `inputs` may be longer than `cells`, for a recipe that updates.
inline void Apply(const Recipe& recipe, const Stripe& inputs, Stripe& cells, size_t skew = 0) {
  std::vector<const uint8_t*> from;
  std::vector<uint8_t*> to;
  for (const Bytes& bytes : inputs) from.push_back(bytes.data() + skew);
  for (Bytes& bytes : cells) to.push_back(bytes.data() + skew);
  recipe.Run(from, to, kLength);
}

inline CellSet First(uint32_t count) { return CellSet::Range(0, count); }

inline Stripe Encoded(Code& code, Random& random, size_t skew = 0) {
  Stripe cells(code.cells());
  for (Cell cell = 0; cell < code.data_cells(); ++cell) {
    for (size_t i = 0; i < kLength; ++i)
      cells[cell][skew + i] = static_cast<uint8_t>(random.Next());
  }
  Apply(*code.Encoder(First(code.data_cells())), Stripe(cells), cells, skew);
  return cells;
}

inline bool Decodes(Code& code, const Stripe& whole, const CellSet& lost) {
  const Code::RecipePtr recipe = code.Decoder(lost, First(code.cells()) - lost);
  if (!recipe) return false;
  Stripe cells = whole;
  for (Cell cell = 0; cell < code.cells(); ++cell) {
    if (lost[cell]) cells[cell] = {};
  }
  Apply(*recipe, Stripe(cells), cells);
  return cells == whole;
}

inline CellSet CellsOf(const Code& code, uint32_t position) {
  return CellSet::Range(position * code.rows(), (position + 1) * code.rows());
}

}  // namespace raidx
