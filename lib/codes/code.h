#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <tuple>

#include "codes/recipe.h"
#include "codes/solver.h"

namespace raidx {

// Which of a code's equations a repair goes by: all of them, unless it names a lost data chunk.
struct RepairMethod {
  // Only that chunk's shortcut, or else the first parity.
  std::optional<uint32_t> lost;
  // And with it, the remnants of the last update, which was to this data chunk. Their cells follow
  // the code's own: that chunk's as they were, and then the parities' of the other type.
  std::optional<uint32_t> updated;

  auto operator<=>(const RepairMethod&) const = default;
};

// The one engine: it derives from a code's matrix how to encode, update and decode.
// Recipes are cached. One stays valid for as long as its pointer is held.
class Code {
 public:
  using RecipePtr = std::shared_ptr<const Recipe>;

  explicit Code(Matrix matrix);

  // The calling thread's engine for a shape.
  static Code& Of(Shape shape);

  const Matrix& matrix() const { return matrix_; }
  uint32_t rows() const { return matrix_.rows; }
  uint32_t data_cells() const { return matrix_.data_cells; }
  uint32_t cells() const { return data_cells() + static_cast<uint32_t>(matrix_.parities.size()); }

  // The data cells that a parity cell is a sum of.
  const Sum& Covered(Cell parity) const { return matrix_.parities[parity - data_cells()]; }
  // The parity cells that cover any of `changed` data cells.
  CellSet Covering(const CellSet& changed) const;

  // Computes those parity cells, from all the data that they cover.
  RecipePtr Encoder(const CellSet& changed);

  // Computes the same cells from their old values, and the old and new values of `changed`.
  RecipePtr Updater(const CellSet& changed);

  // Computes `wanted` cells from `available` ones, data before parity; null if it cannot be done.
  RecipePtr Decoder(const CellSet& wanted, const CellSet& available);

  // Computes as many of them as the method can.
  RecipePtr Repairer(RepairMethod method, const CellSet& wanted, const CellSet& available);

 private:
  enum class Purpose : uint8_t { kEncode, kUpdate, kRepair };
  using Key = std::tuple<Purpose, RepairMethod, CellSet, CellSet>;

  // The reference lasts until the next call.
  const RecipePtr& Recent(Purpose purpose, const RepairMethod& method, const CellSet& wanted,
                          const CellSet& available);
  RecipePtr Cached(Key key);
  std::map<Cell, Sum> ParitySums(const CellSet& changed, bool by_delta) const;
  Equations ShortcutFor(uint32_t lost, std::optional<uint32_t> updated) const;
  Sum WithRemnants(Cell parity, uint32_t lost, uint32_t updated) const;

  Matrix matrix_;
  Equations equations_;
  std::vector<std::vector<Cell>> covering_;  // For each data cell.
  std::map<Key, RecipePtr> recipes_;
  std::array<std::pair<Key, RecipePtr>, 3> recent_;  // The last of each purpose.
  size_t kept_terms_ = 0;
};

}  // namespace raidx
