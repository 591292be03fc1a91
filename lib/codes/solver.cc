#include "codes/solver.h"

#include <isa-l/erasure_code.h>

#include <algorithm>
#include <deque>

namespace raidx {
namespace {

// Gauss-Jordan elimination. Each equation has its own unknown, times 1, which no other has.
class Elimination {
 public:
  explicit Elimination(const CellSet& available) : available_(available) {}

  void Add(const Sum& equation) {
    Sum sum = equation;
    for (const Term& term : equation) {
      if (const auto row = rows_.find(term.cell); row != rows_.end())
        sum = Combine(1, sum, term.factor, row->second);
    }
    const auto own = std::ranges::find_if(sum, [&](Term term) { return !available_[term.cell]; });
    if (own == sum.end()) return;
    const Cell unknown = own->cell;
    sum = Combine(gf_inv(own->factor), sum, 0, {});
    for (auto& [cell, row] : rows_) {
      if (const uint8_t factor = FactorOf(row, unknown); factor != 0)
        row = Combine(1, row, factor, sum);
    }
    rows_[unknown] = std::move(sum);
  }

  bool Knows(Cell cell) const {
    const auto row = rows_.find(cell);
    return row != rows_.end() && std::ranges::all_of(row->second, [&](Term term) {
             return term.cell == cell || available_[term.cell];
           });
  }
  Sum ValueOf(Cell cell) const { return Combine(1, rows_.at(cell), 1, {{cell, 1}}); }

 private:
  const CellSet& available_;
  std::map<Cell, Sum> rows_;
};

}  // namespace

Equations::Equations(std::vector<Sum> sums) : sums_(std::move(sums)) {
  for (uint32_t number = 0; number < sums_.size(); ++number) {
    for (const Term& term : sums_[number]) with_[term.cell].push_back(number);
  }
}

std::map<Cell, Sum> Equations::Solve(const CellSet& wanted, const CellSet& available) const {
  std::map<Cell, Sum> values;
  Elimination elimination(available);
  std::vector<bool> taken(sums_.size());
  wanted.ForEach([&](Cell target) {
    if (available[target]) {
      values[target] = {{target, 1}};
      return;
    }
    CellSet reached = Only(target);
    for (std::deque<Cell> next = {target}; !next.empty() && !elimination.Knows(target);
         next.pop_front()) {
      const auto found = with_.find(next.front());
      for (size_t i = 0; found != with_.end() && i < found->second.size(); ++i) {
        if (elimination.Knows(target)) break;
        const uint32_t number = found->second[i];
        if (!taken[number]) elimination.Add(sums_[number]);
        taken[number] = true;
        for (const Term& term : sums_[number]) {
          if (!available[term.cell] && !reached[term.cell]) next.push_back(term.cell);
          reached.set(term.cell);
        }
      }
    }
    if (elimination.Knows(target)) values[target] = elimination.ValueOf(target);
  });
  return values;
}

Sum Combine(uint8_t a, const Sum& x, uint8_t b, const Sum& y) {
  Sum sum;
  sum.reserve(x.size() + y.size());
  for (auto p = x.begin(), q = y.begin(); p != x.end() || q != y.end();) {
    Term term{std::min(p != x.end() ? p->cell : UINT32_MAX, q != y.end() ? q->cell : UINT32_MAX)};
    if (p != x.end() && p->cell == term.cell) term.factor ^= gf_mul(a, p++->factor);
    if (q != y.end() && q->cell == term.cell) term.factor ^= gf_mul(b, q++->factor);
    if (term.factor != 0) sum.push_back(term);
  }
  return sum;
}

uint8_t FactorOf(const Sum& sum, Cell cell) {
  const auto found = std::ranges::lower_bound(sum, cell, {}, &Term::cell);
  return found != sum.end() && found->cell == cell ? found->factor : 0;
}

}  // namespace raidx
