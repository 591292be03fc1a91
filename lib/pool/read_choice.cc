#include "pool/read_choice.h"

#include <tuple>

namespace raidx {

bool IsShunned(const Core& core, MemberId id) {
  const Member& member = core.members[id];
  return member.is_writer() || (core.tunables.read_policy != ReadPolicy::kDirect && member.lags());
}

std::optional<uint32_t> ChooseCopy(const Core& core, const Bundle& bundle, uint32_t first_block,
                                   uint32_t blocks, uint32_t asked) {
  std::optional<uint32_t> best;
  std::tuple<bool, bool, double> best_cost;
  const Tier fastest = core.space.account(FastestCopy(core.space, bundle, 0).member).tier;
  for (uint32_t position = 0; position < bundle.shape.width(); ++position) {
    const ChunkRef& chunk = bundle.chunks[position];
    if ((asked >> position & 1) != 0 || !IsCurrent(core, chunk)) continue;
    const Gauge& gauge = core.members[chunk.member].gauge();
    const ByteRange range{core.members.OffsetOf(chunk.address(), first_block),
                          blocks * kBlockBytes};
    const bool stays = gauge.IsStreaming(range.offset) &&
                       core.space.account(chunk.member).tier == fastest &&
                       gauge.speed().read.seeks();
    const std::tuple cost(IsShunned(core, chunk.member), !stays, gauge.SecondsToRead(range));
    if (best && cost >= best_cost) continue;
    best = position;
    best_cost = cost;
  }
  return best;
}

}  // namespace raidx
