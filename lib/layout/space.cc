#include "layout/space.h"

#include <algorithm>

#include "layout/geometry.h"

namespace raidx {

uint64_t Space::Account::Room(Reserve reserve) const {
  const uint64_t held = reserve == Reserve::kKeep ? Geometry::ReserveOf(map.size()) : 0;
  return map.size() - std::min(map.size(), used + system + held);
}

void Space::AddMember(MemberId id, const std::string& domain, uint64_t chunks, bool rotational) {
  const auto index = std::ranges::find(domain_names_, domain) - domain_names_.begin();
  if (index == std::ssize(domain_names_)) domain_names_.push_back(domain);
  accounts_[id] = {
      .domain = static_cast<uint32_t>(index), .rotational = rotational, .map = FreeMap(chunks)};
}

std::vector<uint64_t> Space::Room(Reserve reserve) const {
  std::vector<uint64_t> room(domains());
  for (const auto& [id, account] : accounts_) room[account.domain] += account.Room(reserve);
  return room;
}

bool Space::IsFree(ChunkAddress chunk) const {
  const auto found = accounts_.find(chunk.member);
  return found != accounts_.end() && Raw(chunk.index) < found->second.map.size() &&
         !found->second.map.IsTaken(Raw(chunk.index));
}

ChunkIndex Space::NextFree(MemberId id) const {
  return static_cast<ChunkIndex>(account(id).map.NextFree().value_or(Raw(kNoChunk)));
}

void Space::Take(ChunkAddress chunk) {
  Borrow(chunk);
  ++accounts_.at(chunk.member).used;
}

void Space::Free(ChunkAddress chunk) {
  --accounts_.at(chunk.member).used;
  freed_.push_back(chunk);
}

void Space::TakeForSystem(ChunkAddress first, uint64_t count) {
  Account& account = accounts_.at(first.member);
  for (uint64_t i = 0; i < count; ++i) account.map.Take(Raw(first.index) + i);
  account.system += count;
}

void Space::ReleaseFromSystem(ChunkAddress first, uint64_t count) {
  Account& account = accounts_.at(first.member);
  for (uint64_t i = 0; i < count; ++i) account.map.Release(Raw(first.index) + i);
  account.system -= count;
}

void Space::Recycle(const std::vector<ChunkAddress>& chunks) {
  for (const ChunkAddress chunk : chunks) GiveBack(chunk);
}

bool Space::WantsRecycling() const {
  return !freed_.empty() && std::ranges::any_of(accounts_, [](const auto& entry) {
    return entry.second.Room(Reserve::kUse) > 2 * entry.second.map.free();
  });
}

}  // namespace raidx
