#include "layout/volume_spec.h"

#include <algorithm>
#include <bit>

#include "base/text.h"

namespace raidx {
namespace {

// Gives a parity scheme its code. With mixed widths that the chunks cannot all hold, the width is
// fixed.
Result<Scheme> WithCode(Scheme scheme, CodeKind code, uint32_t domains, uint64_t chunk_bytes) {
  if (scheme.redundancy != Redundancy::kParity)
    return Fail(ErrorCode::kInvalid, "only parity has a code; leave out --code");
  if (code == CodeKind::kReedSolomon) return scheme;
  scheme.code = code;
  if (!Shape{code, 2, scheme.tolerate}.IsValid()) {
    return Fail(ErrorCode::kInvalid,
                "the code {} cannot tolerate {}; use --tolerate {}, or --code rs", NameOf(code),
                scheme.tolerate, code == CodeKind::kSsd ? "1 or 2" : "2");
  }
  if (scheme.tolerate == 1) return scheme;
  const uint32_t most = std::min(static_cast<uint32_t>(std::bit_width(chunk_bytes / kBlockBytes)),
                                 kMostZigzagDataChunks);
  if (most < 2) {
    return Fail(ErrorCode::kInvalid,
                "the code {} with two parities needs chunks of {} or more; use --code rs",
                NameOf(code), FormatSize(2 * kBlockBytes));
  }
  if (scheme.width > most + 2) {
    return Fail(ErrorCode::kInvalid,
                "the code {} cannot have width {} with chunks of {}: each data chunk doubles its "
                "rows; the most is --width {}",
                NameOf(code), scheme.width, FormatSize(chunk_bytes), most + 2);
  }
  if (scheme.width == 0 && most < kMostMixedDataChunks)
    scheme.width = static_cast<uint8_t>(std::min(domains, most + 2));
  return scheme;
}

Result<Redundancy> ChooseRedundancy(const VolumeSpec& spec, uint32_t domains, uint32_t tolerate) {
  if (spec.redundancy) return *spec.redundancy;
  if (tolerate == 0 || spec.width == 1U) {
    return Fail(ErrorCode::kInvalid,
                "such a volume would have no redundancy; if you mean that, add --redundancy zero");
  }
  const bool parity = spec.code || spec.width.value_or(domains) >= tolerate + 2;
  return parity ? Redundancy::kParity : Redundancy::kCopy;
}

// What to ask for instead on a pool that has too few domains.
std::string NearestThatFits(Redundancy redundancy, uint32_t tolerate, uint32_t domains) {
  if (domains < 2 || redundancy == Redundancy::kZero) {
    return fmt::format("--redundancy zero --width {}", domains);
  }
  if (redundancy == Redundancy::kParity && domains >= tolerate + 2) {
    return fmt::format("--width {}", domains);
  }
  return fmt::format("--redundancy copy --tolerate {}", std::min(tolerate, domains - 1));
}

// The least width that the volume needs.
Result<uint32_t> CheckWidth(Redundancy redundancy, uint32_t tolerate,
                            std::optional<uint32_t> width) {
  const uint32_t least = tolerate + (redundancy == Redundancy::kParity ? 2 : 1);
  if (!width) return least;
  if (redundancy == Redundancy::kCopy && *width != least) {
    return Fail(ErrorCode::kInvalid,
                "copies that tolerate {} have width {}, not {}; leave out --width", tolerate, least,
                *width);
  }
  if (*width < least) {
    return Fail(ErrorCode::kInvalid,
                "width {} is too small for {} that tolerates {}; use --width {}", *width,
                NameOf(redundancy), tolerate, least);
  }
  return *width;
}

}  // namespace

std::string_view NameOf(Redundancy redundancy) {
  if (redundancy == Redundancy::kZero) return "zero";
  return redundancy == Redundancy::kCopy ? "copy" : "parity";
}

Result<Redundancy> ParseRedundancy(std::string_view text) {
  for (const Redundancy each : {Redundancy::kZero, Redundancy::kCopy, Redundancy::kParity}) {
    if (Lowercase(Trim(text)) == NameOf(each)) return each;
  }
  return Fail(ErrorCode::kInvalid, "{} is no redundancy; use zero, copy or parity", Quoted(text));
}

std::string_view NameOf(CodeKind code) {
  if (code == CodeKind::kReedSolomon) return "rs";
  return code == CodeKind::kZigzag ? "zigzag" : "ssd";
}

Result<CodeKind> ParseCode(std::string_view text) {
  for (const CodeKind each : {CodeKind::kReedSolomon, CodeKind::kZigzag, CodeKind::kSsd}) {
    if (Lowercase(Trim(text)) == NameOf(each)) return each;
  }
  return Fail(ErrorCode::kInvalid, "{} is no code; use --code rs, zigzag or ssd", Quoted(text));
}

std::string_view NameOf(Affinity affinity) {
  if (affinity == Affinity::kNone) return "none";
  return affinity == Affinity::kFast ? "fast" : "slow";
}

Result<Affinity> ParseAffinity(std::string_view text) {
  for (const Affinity each : {Affinity::kNone, Affinity::kFast, Affinity::kSlow}) {
    if (Lowercase(Trim(text)) == NameOf(each)) return each;
  }
  return Fail(ErrorCode::kInvalid, "a volume cannot be pinned to {}; use fast, slow or none",
              Quoted(text));
}

Result<Scheme> ResolveScheme(const VolumeSpec& spec, uint32_t domains, uint32_t default_tolerate,
                             uint64_t chunk_bytes) {
  RAIDX_ASSIGN(const CodeKind code, ParseCode(spec.code.value_or("rs")));
  uint32_t tolerate = spec.tolerate.value_or(std::max(default_tolerate, 1U));
  if (!spec.tolerate && code == CodeKind::kZigzag) tolerate = std::max(tolerate, 2U);
  if (!spec.tolerate && spec.redundancy == Redundancy::kZero) tolerate = 0;
  if (!spec.tolerate && spec.redundancy == Redundancy::kCopy && spec.width.value_or(0) > 1) {
    tolerate = spec.width.value_or(0) - 1;
  }
  if (tolerate > kMaxTolerate) {
    return Fail(ErrorCode::kInvalid,
                "a volume cannot tolerate {} losses; the most is --tolerate {}", tolerate,
                kMaxTolerate);
  }
  RAIDX_ASSIGN(const Redundancy redundancy, ChooseRedundancy(spec, domains, tolerate));
  if ((redundancy == Redundancy::kZero) != (tolerate == 0)) {
    return Fail(ErrorCode::kInvalid,
                "redundancy {} cannot tolerate {}: zero tolerates no loss, and copy and parity one "
                "or more; leave out --tolerate",
                NameOf(redundancy), tolerate);
  }
  RAIDX_ASSIGN(const uint32_t width, CheckWidth(redundancy, tolerate, spec.width));
  if (width > kMaxWidth && domains >= kMaxWidth) {
    return Fail(ErrorCode::kInvalid, "width {} is too large; the most is --width {}", width,
                kMaxWidth);
  }
  if (width > domains) {
    return Fail(ErrorCode::kInvalid, "{} of width {} needs {} and the pool has {}; {} would fit",
                NameOf(redundancy), width, Count(width, "failure domain"), domains,
                NearestThatFits(redundancy, tolerate, domains));
  }
  const bool mixed = redundancy == Redundancy::kParity && !spec.width;
  const Scheme scheme{redundancy, static_cast<uint8_t>(tolerate),
                      static_cast<uint8_t>(mixed ? 0 : width)};
  return spec.code ? WithCode(scheme, code, domains, chunk_bytes) : scheme;
}

}  // namespace raidx
