#include "codes/recipe.h"

#include <isa-l/erasure_code.h>
#include <isa-l/raid.h>

#include <algorithm>

#include "base/check.h"

namespace raidx {
namespace {

constexpr size_t kTableBytesPerFactor = 32;
constexpr uintptr_t kXorAlignment = 32;

}  // namespace

Recipe::Recipe(uint32_t first_new_value, const std::map<Cell, Sum>& sums) {
  for (const auto& [target, terms] : sums) {
    Check(!terms.empty(), "a cell depends on some other");
    targets_.set(target);
    std::vector<Cell> inputs;
    for (const Term& term : terms) {
      inputs.push_back(term.cell);
      if (term.cell < first_new_value) sources_.set(term.cell);
    }
    auto pass = std::ranges::find(passes_, inputs, &Pass::inputs);
    if (pass == passes_.end()) pass = passes_.insert(pass, Pass{.inputs = inputs});
    pass->targets.push_back(target);
    for (const Term& term : terms) pass->factors.push_back(term.factor);
  }
  for (Pass& pass : passes_) {
    vectors_.resize(std::max(vectors_.size(), pass.inputs.size() + pass.targets.size()));
    const bool ones = std::ranges::all_of(pass.factors, [](uint8_t factor) { return factor == 1; });
    pass.is_xor = ones && pass.targets.size() == 1 && pass.inputs.size() >= 2;
    is_copy_ = ones && passes_.size() == 1 && pass.inputs.size() == 1;
    pass.tables.resize(pass.factors.size() * kTableBytesPerFactor);
    ec_init_tables(static_cast<int>(pass.inputs.size()), static_cast<int>(pass.targets.size()),
                   pass.factors.data(), pass.tables.data());
  }
}

void Recipe::Run(std::span<const uint8_t* const> inputs, std::span<uint8_t* const> outputs,
                 size_t length) const {
  for (const Pass& pass : passes_) {
    // ISA-L takes no const pointers, but writes only through the outputs.
    const std::span vectors(vectors_);
    size_t count = 0;
    uintptr_t alignment = length;
    const auto add = [&](uint8_t* vector) {
      vectors[count++] = vector;
      alignment |= reinterpret_cast<uintptr_t>(vector);
    };
    for (const Cell input : pass.inputs) add(const_cast<uint8_t*>(inputs[input]));
    for (const Cell target : pass.targets) add(outputs[target]);

    if (pass.is_xor && alignment % kXorAlignment == 0) {
      const int failed = xor_gen(static_cast<int>(count), static_cast<int>(length),
                                 reinterpret_cast<void**>(vectors.data()));
      Check(failed == 0, "xor_gen accepts aligned vectors");
    } else {
      ec_encode_data(static_cast<int>(length), static_cast<int>(pass.inputs.size()),
                     static_cast<int>(pass.targets.size()),
                     const_cast<uint8_t*>(pass.tables.data()), vectors.data(),
                     &vectors[pass.inputs.size()]);
    }
  }
}

}  // namespace raidx
