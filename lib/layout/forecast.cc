#include "layout/forecast.h"

#include <algorithm>

#include "layout/system_layout.h"

namespace raidx {

Result<uint64_t> ForecastVolumeBytes(std::span<const uint64_t> member_bytes, uint64_t chunk_bytes,
                                     const Scheme& scheme) {
  if (member_bytes.empty() || member_bytes.size() > kMaxMembers) {
    return Fail(ErrorCode::kInvalid, "a pool has 1 to {} members", kMaxMembers);
  }
  RAIDX_TRY(CheckChunkSize(chunk_bytes));
  for (const uint64_t bytes : member_bytes) RAIDX_TRY(CheckMemberSize(bytes, chunk_bytes));
  const Geometry geometry = ChooseGeometry(member_bytes, chunk_bytes);
  Space space;
  for (size_t i = 0; i < member_bytes.size(); ++i) {
    space.AddMember(static_cast<MemberId>(i), std::to_string(i),
                    geometry.ChunksOn(member_bytes[i]));
  }
  const uint32_t copies = std::min(space.domains(), std::max(scheme.tolerate + 1U, 2U));
  RAIDX_TRY(SystemLayout::Make(space, geometry, copies));
  return DataChunks(PlanZones(space.Room(Space::Reserve::kKeep), scheme, UINT64_MAX)) * chunk_bytes;
}

}  // namespace raidx
