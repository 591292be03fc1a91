#pragma once

#include <compare>
#include <cstdint>

#include "base/codec.h"

namespace raidx {

// The values are part of the on-disk format.
enum class CodeKind : uint8_t {
  // Its first parity is XOR, and with one data chunk every parity is a copy.
  kReedSolomon = 0,
};

// A code, and how many data (k) and redundant (m) chunks it joins.
struct Shape {
  CodeKind code = CodeKind::kReedSolomon;
  uint8_t k = 1;
  uint8_t m = 0;

  uint32_t width() const { return uint32_t{k} + m; }
  auto operator<=>(const Shape&) const = default;
};

void Fields(auto& codec, Like<Shape> auto& shape) { codec(shape.code, shape.k, shape.m); }

}  // namespace raidx
