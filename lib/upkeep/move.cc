#include "upkeep/move.h"

#include <algorithm>

namespace raidx {

std::vector<MemberId> Move::Taken() const {
  std::vector<MemberId> taken;
  for (const Target& target : targets) {
    for (uint32_t position = 0; position < target.members.size(); ++position) {
      if (!Keeps(target, position)) taken.push_back(target.members[position]);
    }
  }
  return taken;
}

std::vector<MemberId> Move::Freed() const {
  std::vector<MemberId> freed = from;
  for (const Target& target : targets) {
    for (uint32_t position = 0; position < target.members.size(); ++position) {
      if (Keeps(target, position)) freed[target.first + position] = kNoMember;
    }
  }
  std::erase(freed, kNoMember);
  return freed;
}

std::optional<ReshapePlan> PlanMove(const Volume& volume, const Move& move) {
  const LookupTable::Entry* entry = volume.table.Find(move.key.start);
  if (entry == nullptr || entry->first != move.key.start ||
      !entry->second.shape.IsLike(move.shape) ||
      !std::ranges::equal(entry->second.chunks, move.from, {}, HolderOf)) {
    return {};
  }
  ReshapePlan plan{volume.table.RangeOf(*entry)};
  const uint64_t chunk_bytes = plan.range.length / move.shape.k;
  for (const Move::Target& wanted : move.targets) {
    ReshapePlan::Target& target =
        plan.targets.emplace_back(entry->first + wanted.first * chunk_bytes, entry->second.shape);
    if (move.splits()) target.shape = Shape::Of(move.shape.code, wanted.k, move.shape.m);
    for (uint32_t position = 0; position < wanted.members.size(); ++position) {
      if (move.Keeps(wanted, position)) {
        target.chunks.push_back(
            {ReshapePlan::Way::kKeep, entry->second.chunks[wanted.first + position]});
      } else {
        target.chunks.push_back({ReshapePlan::Way::kNew, {.member = wanted.members[position]}});
      }
    }
  }
  return plan;
}

}  // namespace raidx
