#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/result.h"
#include "base/units.h"
#include "codes/shape.h"

namespace raidx {

enum class Redundancy : uint8_t { kZero, kCopy, kParity };

std::string_view NameOf(Redundancy redundancy);
Result<Redundancy> ParseRedundancy(std::string_view text);

std::string_view NameOf(CodeKind code);
Result<CodeKind> ParseCode(std::string_view text);

// Where a volume's chunks belong, whatever their heat.
enum class Affinity : uint8_t { kNone, kFast, kSlow };

std::string_view NameOf(Affinity affinity);
Result<Affinity> ParseAffinity(std::string_view text);

// A snapshot is named VOLUME@NAME.
inline bool NamesSnapshot(std::string_view name) { return name.contains('@'); }
// A snapshot's volume, or the volume itself.
inline std::string_view VolumeIn(std::string_view name) { return name.substr(0, name.find('@')); }
// A snapshot's NAME.
inline std::string_view SnapshotIn(std::string_view name) {
  return name.substr(name.find('@') + 1);
}

// What a user asks of a new volume. What is absent takes its default.
struct VolumeSpec {
  std::string name;
  std::optional<uint64_t> size_bytes;  // Absent: all that fits.
  bool thin = false;
  std::optional<Redundancy> redundancy;
  std::optional<uint32_t> tolerate;
  std::optional<uint32_t> width;
  std::optional<std::string> code;
};

// How a volume protects its data: a VolumeSpec with the defaults filled in, and checked.
struct Scheme {
  Redundancy redundancy = Redundancy::kParity;
  uint8_t tolerate = 1;
  uint8_t width = 0;  // 0: mixed widths.
  CodeKind code = CodeKind::kReedSolomon;

  Shape ShapeOf(uint32_t data_chunks) const { return Shape::Of(code, data_chunks, tolerate); }
  // Whether a bundle has its code and tolerance, whatever its width.
  bool Protects(Shape shape) const {
    return shape.m == tolerate && (shape.k == 1 || FamilyOf(shape.code) == code);
  }
  bool operator==(const Scheme&) const = default;
};

inline constexpr uint32_t kMaxWidth = 32;
inline constexpr uint32_t kMaxTolerate = 8;
// Wider bundles save little more space, and every repair reads their whole width.
inline constexpr uint32_t kMostMixedDataChunks = 8;

// Fills in the defaults for a pool of `domains` failure domains, or says why no such pool can
// hold the volume and what it could hold.
Result<Scheme> ResolveScheme(const VolumeSpec& spec, uint32_t domains, uint32_t default_tolerate,
                             uint64_t chunk_bytes = kMiB);

}  // namespace raidx
