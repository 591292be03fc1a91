#include "codes/code.h"

#include <isa-l/erasure_code.h>

#include <algorithm>

namespace raidx {
namespace {

// Each takes about 40 bytes. A recipe's key counts as so many more.
constexpr size_t kMostTermsKept = 1 << 16;
constexpr size_t kTermsPerKey = 32;

Sum EquationOf(const Matrix& matrix, Cell parity) {
  Sum sum = matrix.parities[parity - matrix.data_cells];
  sum.push_back({parity, 1});
  return sum;
}

}  // namespace

Code::Code(Matrix matrix) : matrix_(std::move(matrix)), covering_(data_cells()) {
  std::vector<Sum> sums;
  for (Cell parity = data_cells(); parity < cells(); ++parity) {
    std::ranges::sort(matrix_.parities[parity - data_cells()], {}, &Term::cell);
    sums.push_back(EquationOf(matrix_, parity));
    for (const Term& term : Covered(parity)) covering_[term.cell].push_back(parity);
  }
  equations_ = Equations(std::move(sums));
}

Code& Code::Of(Shape shape) {
  thread_local std::map<Shape, Code> codes;
  auto found = codes.find(shape);
  if (found == codes.end()) found = codes.emplace(shape, MatrixOf(shape)).first;
  return found->second;
}

CellSet Code::Covering(const CellSet& changed) const {
  CellSet parities;
  changed.ForEach([&](Cell cell) {
    for (const Cell parity : covering_[cell]) parities.set(parity);
  });
  return parities;
}

// Neighbouring stripes mostly ask for the same recipe. To make a key and search for it takes a
// tenth as long as the XOR of a stripe.
inline const Code::RecipePtr& Code::Recent(Purpose purpose, const RepairMethod& method,
                                           const CellSet& wanted, const CellSet& available) {
  auto& [key, recipe] = recent_[static_cast<size_t>(purpose)];
  const auto asked = std::tie(purpose, method, wanted, available);
  if (!recipe || key != asked) [[unlikely]] {
    key = asked;
    recipe = Cached(key);
  }
  return recipe;
}

Code::RecipePtr Code::Encoder(const CellSet& changed) {
  return Recent(Purpose::kEncode, {}, changed, {});
}

Code::RecipePtr Code::Updater(const CellSet& changed) {
  return Recent(Purpose::kUpdate, {}, changed, {});
}

Code::RecipePtr Code::Decoder(const CellSet& wanted, const CellSet& available) {
  const RecipePtr& recipe = Recent(Purpose::kRepair, {}, wanted, available);
  return recipe->targets() == wanted ? recipe : nullptr;
}

Code::RecipePtr Code::Repairer(RepairMethod method, const CellSet& wanted,
                               const CellSet& available) {
  return Recent(Purpose::kRepair, method, wanted, available);
}

Code::RecipePtr Code::Cached(Key key) {
  if (const auto found = recipes_.find(key); found != recipes_.end()) return found->second;
  const auto& [purpose, method, wanted, available] = key;
  std::map<Cell, Sum> sums;
  if (purpose != Purpose::kRepair) {
    sums = ParitySums(wanted, purpose == Purpose::kUpdate);
  } else if (method.lost) {
    sums = ShortcutFor(*method.lost, method.updated).Solve(wanted, available);
  } else {
    sums = equations_.Solve(wanted, available);
  }
  if (kept_terms_ > kMostTermsKept) {
    recipes_.clear();
    kept_terms_ = 0;
  }
  kept_terms_ += kTermsPerKey;
  for (const auto& [target, sum] : sums) kept_terms_ += sum.size();
  const uint32_t first_new_value = purpose == Purpose::kUpdate ? cells() : UINT32_MAX;
  return recipes_[std::move(key)] = std::make_shared<Recipe>(first_new_value, sums);
}

std::map<Cell, Sum> Code::ParitySums(const CellSet& changed, bool by_delta) const {
  std::map<Cell, Sum> sums;
  Covering(changed).ForEach([&](Cell parity) {
    if (!by_delta) {
      sums[parity] = Covered(parity);
      return;
    }
    Sum& sum = sums[parity] = {{parity, 1}};
    for (const Term& term : Covered(parity)) {
      if (!changed[term.cell]) continue;
      sum.push_back(term);
      sum.push_back({cells() + term.cell, term.factor});
    }
  });
  return sums;
}

Equations Code::ShortcutFor(uint32_t lost, std::optional<uint32_t> updated) const {
  std::vector<Sum> sums;
  for (uint32_t row = 0; row < rows(); ++row) {
    const Cell parity =
        matrix_.shortcuts.empty() ? data_cells() + row : matrix_.shortcuts[lost][row];
    sums.push_back(updated ? WithRemnants(parity, lost, *updated) : EquationOf(matrix_, parity));
  }
  return Equations(std::move(sums));
}

// Adds the parity's equation to the one that held before the update, so that the chunks drop out
// which the two types weigh otherwise than the lost one.
Sum Code::WithRemnants(Cell parity, uint32_t lost, uint32_t updated) const {
  const Sum& now = Covered(parity);
  Sum before = matrix_.other_parities[parity - data_cells()];
  const auto ratio = [&](size_t i) { return gf_mul(now[i].factor, gf_inv(before[i].factor)); };
  size_t other = 0;
  while (other < now.size() && (other == updated || ratio(other) == ratio(lost))) ++other;
  if (other == now.size()) return EquationOf(matrix_, parity);
  const uint8_t weight = ratio(other);
  before[updated].cell = cells() + before[updated].cell % rows();
  before.push_back({cells() + rows() + parity - data_cells(), 1});
  std::ranges::sort(before, {}, &Term::cell);
  return Combine(1, EquationOf(matrix_, parity), weight, before);
}

}  // namespace raidx
