#include "codes/code.h"

#include <isa-l/erasure_code.h>

#include <algorithm>

#include "base/check.h"

namespace raidx {
namespace {

constexpr size_t kMostRecipesKept = 1024;

// A sum of data cells, and the same value as a sum of the cells that are available.
struct Equation {
  std::vector<uint8_t> of_data;
  std::vector<uint8_t> of_cells;

  // The first data cell in it; past the end if it is zero.
  size_t Pivot() const {
    const auto found = std::ranges::find_if(of_data, [](uint8_t factor) { return factor != 0; });
    return static_cast<size_t>(found - of_data.begin());
  }

  // Gaussian elimination: takes the pivot of each equation in `basis` out of this one.
  void Reduce(const std::vector<Equation>& basis) {
    for (const Equation& known : basis) {
      const size_t pivot = known.Pivot();
      const uint8_t factor = gf_mul(of_data[pivot], gf_inv(known.of_data[pivot]));
      if (factor == 0) continue;
      for (size_t i = 0; i < of_data.size(); ++i) of_data[i] ^= gf_mul(factor, known.of_data[i]);
      for (size_t i = 0; i < of_cells.size(); ++i) of_cells[i] ^= gf_mul(factor, known.of_cells[i]);
    }
  }
};

Equation EquationOf(const Matrix& matrix, Cell cell) {
  Equation equation{std::vector<uint8_t>(matrix.data_cells),
                    std::vector<uint8_t>(matrix.data_cells + matrix.parities.size())};
  if (cell < matrix.data_cells) {
    equation.of_data[cell] = 1;
  } else {
    for (const Term& term : matrix.parities[cell - matrix.data_cells]) {
      equation.of_data[term.cell] = term.factor;
    }
  }
  return equation;
}

}  // namespace

Code::Code(Matrix matrix) : matrix_(std::move(matrix)) {
  Check(cells() <= kMaxCells, "a code's cells fit in a CellSet");
  for (const std::vector<Term>& terms : matrix_.parities) {
    CellSet& covered = covered_.emplace_back();
    for (const Term& term : terms) covered.set(term.cell);
  }
}

Code& Code::Of(Shape shape) {
  thread_local std::map<Shape, Code> codes;
  auto found = codes.find(shape);
  if (found == codes.end()) found = codes.emplace(shape, MatrixOf(shape)).first;
  return found->second;
}

Code::RecipePtr Code::Encoder(const CellSet& changed) {
  return Cached(Purpose::kEncode, changed, {});
}

Code::RecipePtr Code::Updater(const CellSet& changed) {
  return Cached(Purpose::kUpdate, changed, {});
}

Code::RecipePtr Code::Decoder(const CellSet& wanted, const CellSet& available) {
  return Cached(Purpose::kDecode, wanted, available);
}

Code::RecipePtr Code::Cached(Purpose purpose, const CellSet& cells, const CellSet& available) {
  const std::tuple key(purpose, cells.to_ullong(), available.to_ullong());
  if (const auto found = recipes_.find(key); found != recipes_.end()) return found->second;
  if (recipes_.size() >= kMostRecipesKept) recipes_.clear();
  if (purpose == Purpose::kDecode) return recipes_[key] = Solve(cells, available);
  const Sums sums = ParitySums(cells, purpose == Purpose::kUpdate);
  return recipes_[key] = std::make_shared<Recipe>(this->cells(), sums);
}

Code::Sums Code::ParitySums(const CellSet& changed, bool by_delta) const {
  Sums sums;
  for (Cell parity = data_cells(); parity < cells(); ++parity) {
    if ((Covered(parity) & changed).none()) continue;
    const std::vector<Term>& terms = matrix_.parities[parity - data_cells()];
    if (!by_delta) {
      sums[parity] = terms;
      continue;
    }
    std::vector<Term>& sum = sums[parity] = {{parity, 1}};
    for (const Term& term : terms) {
      if (!changed[term.cell]) continue;
      sum.push_back(term);
      sum.push_back({cells() + term.cell, term.factor});
    }
  }
  return sums;
}

Code::RecipePtr Code::Solve(const CellSet& wanted, const CellSet& available) const {
  std::vector<Equation> basis;
  for (Cell cell = 0; cell < cells(); ++cell) {
    if (!available[cell]) continue;
    Equation equation = EquationOf(matrix_, cell);
    equation.of_cells[cell] = 1;
    equation.Reduce(basis);
    if (equation.Pivot() < data_cells()) basis.push_back(std::move(equation));
  }
  Sums sums;
  for (Cell target = 0; target < cells(); ++target) {
    if (!wanted[target]) continue;
    Equation equation = EquationOf(matrix_, target);
    equation.Reduce(basis);
    if (equation.Pivot() < data_cells()) return nullptr;
    for (Cell cell = 0; cell < cells(); ++cell) {
      if (equation.of_cells[cell] != 0) sums[target].push_back({cell, equation.of_cells[cell]});
    }
  }
  return std::make_shared<Recipe>(cells(), sums);
}

}  // namespace raidx
