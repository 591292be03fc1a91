#include "plan/code_choice.h"

#include <algorithm>
#include <array>

#include "base/text.h"

namespace raidx {
namespace {

constexpr std::array<std::string_view, 6> kChoiceNames = {"rs",    "evenodd", "rdp",
                                                          "xcode", "zigzag",  "ssd"};
constexpr uint32_t kMostComparedDisks = 32;
constexpr uint32_t kMostComparedParities = 8;

Status CheckChoiceTolerates(CodeChoice code, uint32_t tolerate) {
  const bool is_rs = code == CodeChoice::kReedSolomon;
  const uint32_t least = is_rs || code == CodeChoice::kSsd ? 1 : 2;
  const uint32_t most = is_rs ? kMostComparedParities : 2;
  if (tolerate >= least && tolerate <= most) return Ok();
  return Fail(ErrorCode::kInvalid, "{} has no form that tolerates {}; choose --tolerate {}",
              NameOf(code), tolerate, least == most ? "2" : fmt::format("{} to {}", least, most));
}

Result<ArrayCode> VolumeCodeOn(CodeChoice code, CodeKind kind, uint32_t disks, uint32_t m) {
  const bool is_rs = kind == CodeKind::kReedSolomon;
  const uint32_t least = m + (is_rs ? 1 : 2);
  const uint32_t most = is_rs || m == 1 ? kMostComparedDisks : kMostZigzagDataChunks + m;
  if (disks >= least && disks <= most)
    return ArrayCode::ByChunk(MatrixOf(Shape::Of(kind, disks - m, m)));
  return Fail(ErrorCode::kInvalid,
              "{} that tolerates {} is not defined for a disk count of {}; choose from {} to {}",
              NameOf(code), m, disks, least, most);
}

}  // namespace

std::string_view NameOf(CodeChoice code) { return kChoiceNames[static_cast<size_t>(code)]; }

Result<CodeChoice> ParseCodeChoice(std::string_view text) {
  const auto* const found = std::ranges::find(kChoiceNames, Lowercase(Trim(text)));
  if (found != kChoiceNames.end()) return static_cast<CodeChoice>(found - kChoiceNames.begin());
  return Fail(ErrorCode::kInvalid, "{} is not a code; write rs, evenodd, rdp, xcode, zigzag or ssd",
              Quoted(text));
}

Result<ArrayCode> ArrayOf(CodeChoice code, uint32_t disks, uint32_t tolerate) {
  RAIDX_TRY(CheckChoiceTolerates(code, tolerate));
  switch (code) {
    case CodeChoice::kEvenOdd:
      return EvenOdd(disks);
    case CodeChoice::kRdp:
      return RowDiagonalParity(disks);
    case CodeChoice::kXCode:
      return XCode(disks);
    case CodeChoice::kZigzag:
      return VolumeCodeOn(code, CodeKind::kZigzag, disks, tolerate);
    case CodeChoice::kSsd:
      return VolumeCodeOn(code, CodeKind::kSsd, disks, tolerate);
    case CodeChoice::kReedSolomon:
      break;
  }
  return VolumeCodeOn(code, CodeKind::kReedSolomon, disks, tolerate);
}

}  // namespace raidx
