#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "codes/matrix.h"

namespace raidx {

// Computes some cells from others, with the cheapest ISA-L calls that can.
//
// Its inputs are numbered like cells. A recipe that updates parity also takes the new value of
// data cell c, as input `cells + c`.
class Recipe {
 public:
  // `sums` gives each target cell as a sum of inputs.
  Recipe(uint32_t first_new_value, const std::map<Cell, Sum>& sums);

  // The cells that it reads (not counting new values), and those that it computes.
  const CellSet& sources() const { return sources_; }
  const CellSet& targets() const { return targets_; }

  // Whether every target is a plain copy of the one source.
  bool is_copy() const { return is_copy_; }

  // `inputs` and `outputs` are indexed by number; only those in use need be set.
  void Run(std::span<const uint8_t* const> inputs, std::span<uint8_t* const> outputs,
           size_t length) const;

 private:
  // Targets that are sums of the same inputs are computed in one pass over them.
  struct Pass {
    std::vector<Cell> inputs;
    std::vector<Cell> targets;
    std::vector<uint8_t> factors;
    std::vector<uint8_t> tables;
    bool is_xor = false;
  };

  std::vector<Pass> passes_;
  mutable std::vector<uint8_t*> vectors_;  // For one pass.
  CellSet sources_;
  CellSet targets_;
  bool is_copy_ = false;
};

}  // namespace raidx
