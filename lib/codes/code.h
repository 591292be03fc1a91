#pragma once

#include <map>
#include <memory>
#include <tuple>

#include "codes/matrix.h"
#include "codes/recipe.h"

namespace raidx {

// The one engine: it derives from a code's matrix how to encode, update and decode.
// Recipes are cached. One stays valid for as long as its pointer is held.
class Code {
 public:
  using RecipePtr = std::shared_ptr<const Recipe>;

  explicit Code(Matrix matrix);

  // The calling thread's engine for a shape.
  static Code& Of(Shape shape);

  uint32_t rows() const { return matrix_.rows; }
  uint32_t data_cells() const { return matrix_.data_cells; }
  uint32_t cells() const { return data_cells() + static_cast<uint32_t>(matrix_.parities.size()); }

  // The data cells that a parity cell is a sum of.
  const CellSet& Covered(Cell parity) const { return covered_[parity - data_cells()]; }

  // Computes the parity cells that cover `changed` data cells, from all the data that they cover.
  RecipePtr Encoder(const CellSet& changed);

  // Computes the same cells from their old values, and the old and new values of `changed`.
  RecipePtr Updater(const CellSet& changed);

  // Computes `wanted` cells from `available` ones, data before parity; null if it cannot be done.
  RecipePtr Decoder(const CellSet& wanted, const CellSet& available);

 private:
  enum class Purpose : uint8_t { kEncode, kUpdate, kDecode };
  using Sums = std::map<Cell, std::vector<Term>>;

  RecipePtr Cached(Purpose purpose, const CellSet& cells, const CellSet& available);
  Sums ParitySums(const CellSet& changed, bool by_delta) const;
  RecipePtr Solve(const CellSet& wanted, const CellSet& available) const;

  Matrix matrix_;
  std::vector<CellSet> covered_;
  std::map<std::tuple<Purpose, uint64_t, uint64_t>, RecipePtr> recipes_;
};

}  // namespace raidx
