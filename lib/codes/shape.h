#pragma once

#include <compare>
#include <cstdint>

#include "base/codec.h"

namespace raidx {

// The values are part of the on-disk format.
enum class CodeKind : uint8_t {
  // Its first parity is XOR, and with one data chunk every parity is a copy.
  kReedSolomon = 0,
  kZigzag = 1,
  // The two types of the SSD code, between which a bundle alternates.
  kSsd = 2,
  kSsdFlipped = 3,
};

// The code as a volume names it.
constexpr CodeKind FamilyOf(CodeKind code) {
  return code == CodeKind::kSsdFlipped ? CodeKind::kSsd : code;
}

// A zigzag has 2^(k-1) rows.
inline constexpr uint32_t kMostZigzagDataChunks = 9;

// A code, and how many data (k) and redundant (m) chunks it joins.
struct Shape {
  CodeKind code = CodeKind::kReedSolomon;
  uint8_t k = 1;
  uint8_t m = 0;

  // With Reed-Solomon where the code has no such shape.
  static Shape Of(CodeKind code, uint32_t k, uint32_t m) {
    const Shape shape{FamilyOf(code), static_cast<uint8_t>(k), static_cast<uint8_t>(m)};
    return shape.IsValid() ? shape : Shape{CodeKind::kReedSolomon, shape.k, shape.m};
  }

  bool IsValid() const {
    if (code == CodeKind::kReedSolomon) return k >= 1;
    if (code > CodeKind::kSsdFlipped || k < 2) return false;
    return (m == 2 && k <= kMostZigzagDataChunks) || (m == 1 && code != CodeKind::kZigzag);
  }
  uint32_t width() const { return uint32_t{k} + m; }
  // Of a valid shape. A chunk has at least as many blocks.
  uint32_t rows() const { return code != CodeKind::kReedSolomon && m == 2 ? 1U << (k - 1) : 1; }

  // Of the SSD code.
  Shape Flipped() const {
    return {code == CodeKind::kSsd ? CodeKind::kSsdFlipped : CodeKind::kSsd, k, m};
  }
  // The same but for the type of the SSD code.
  bool IsLike(Shape other) const {
    return FamilyOf(code) == FamilyOf(other.code) && k == other.k && m == other.m;
  }
  auto operator<=>(const Shape&) const = default;
};

void Fields(auto& codec, Like<Shape> auto& shape) { codec(shape.code, shape.k, shape.m); }

}  // namespace raidx
