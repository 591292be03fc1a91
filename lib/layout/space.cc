#include "layout/space.h"

#include <algorithm>

#include "layout/geometry.h"

namespace raidx {
namespace {

uint64_t Left(const Space::Account& account, uint64_t size, Space::Reserve reserve) {
  const uint64_t held = reserve == Space::Reserve::kKeep ? Geometry::ReserveOf(size) : 0;
  return size - std::min(size, account.used + account.system + held);
}

}  // namespace

uint64_t Space::Account::Spare(Reserve reserve) const { return Left(*this, usable, reserve); }

uint64_t Space::Account::RoomForSystem(Reserve reserve) const {
  return open && online ? Left(*this, map.size(), reserve) : 0;
}

void Space::Account::Grow(uint64_t chunks) {
  for (FreeMap* each : {&map, &kept, &shunned, &soiled, &recent}) each->Grow(chunks);
}

void Space::Account::Take(uint64_t chunk) {
  map.Take(chunk);
  SetSoiled(chunk, false);
  if (kept.IsTaken(chunk)) {
    kept.Release(chunk);
  } else {
    shunned.Take(chunk);
  }
}

void Space::Account::Release(uint64_t chunk) {
  map.Release(chunk);
  if (kept.IsTaken(chunk)) return;
  shunned.Release(chunk);
  SetSoiled(chunk, true);
}

void Space::Account::SetSoiled(uint64_t chunk, bool is_soiled) {
  soiled.Set(chunk, is_soiled);
  recent.Set(chunk, is_soiled);
}

bool Space::Account::BeginDiscard(uint64_t from, uint64_t most) {
  Check(discarding.chunks == 0, "a member has one discard at a time");
  std::optional<uint64_t> first = soiled.NextTaken(from);
  while (first && recent.IsTaken(*first)) first = soiled.NextTaken(*first + 1);
  if (!first) return false;
  most = std::min(most, shunned.free() / 2);
  for (discarding = {*first, 0}; discarding.chunks < most; ++discarding.chunks) {
    if (!soiled.IsTaken(discarding.end()) || recent.IsTaken(discarding.end())) break;
    Take(discarding.end());
  }
  return discarding.chunks > 0;
}

void Space::Account::EndDiscard() {
  const Run run = std::exchange(discarding, {});
  for (uint64_t chunk = run.first; chunk < run.end(); ++chunk) {
    Release(chunk);
    SetSoiled(chunk, false);
  }
}

Space::Account& Space::AddMember(MemberId id, const std::string& domain, uint64_t chunks,
                                 Tier tier) {
  const auto index = std::ranges::find(domain_names_, domain) - domain_names_.begin();
  if (index == std::ssize(domain_names_)) domain_names_.push_back(domain);
  return accounts_[id] = {.domain = static_cast<uint32_t>(index),
                          .tier = tier,
                          .usable = chunks,
                          .map = FreeMap(chunks),
                          .kept = FreeMap(chunks),
                          .shunned = FreeMap(chunks),
                          .soiled = FreeMap(chunks),
                          .recent = FreeMap(chunks)};
}

uint32_t Space::OpenDomains(Among among) const {
  std::vector<bool> open(domains());
  for (const auto& [id, account] : accounts_) {
    if ((account.open || among == Among::kAll) && account.usable > 0) open[account.domain] = true;
  }
  return static_cast<uint32_t>(std::ranges::count(open, true));
}

Tier Space::SlowestTier() const {
  Tier slowest = 0;
  for (const auto& [id, account] : accounts_) {
    if (account.open && account.usable > 0) slowest = std::max(slowest, account.tier);
  }
  return slowest;
}

bool Space::HasTiers() const {
  return std::ranges::any_of(accounts_, [slowest = SlowestTier()](const auto& entry) {
    return entry.second.open && entry.second.usable > 0 && entry.second.tier < slowest;
  });
}

std::vector<uint64_t> Space::Room(Reserve reserve, Among among) const {
  std::vector<uint64_t> room(domains());
  for (const auto& [id, account] : accounts_) room[account.domain] += account.Room(reserve, among);
  return room;
}

Demand Space::demand(const Promises& kept, Among among) const {
  const uint32_t open = OpenDomains(among);
  Demand demand;
  for (auto [shape, count] : promises_) {
    if (const auto found = kept.find(shape); found != kept.end())
      count -= std::min(count, found->second);
    const uint32_t most = MostDataChunks(shape, open);
    if (most == 0 || count == 0) continue;
    demand[most + shape.m] += count * (shape.k / most);
    if (shape.k % most != 0) demand[shape.k % most + shape.m] += count;
  }
  return demand;
}

bool Space::IsFree(ChunkAddress chunk) const {
  const auto found = accounts_.find(chunk.member);
  return found != accounts_.end() && Raw(chunk.index) < found->second.map.size() &&
         !found->second.map.IsTaken(Raw(chunk.index));
}

ChunkIndex Space::NextFree(MemberId id) const {
  const Account& holder = account(id);
  for (const FreeMap* map : {&holder.shunned, &holder.map}) {
    const uint64_t index = map->NextFree().value_or(UINT64_MAX);
    if (index < holder.usable) return static_cast<ChunkIndex>(index);
  }
  return kNoChunk;
}

void Space::Keep(ChunkAddress chunk, bool keep) {
  const auto found = accounts_.find(chunk.member);
  const uint64_t index = Raw(chunk.index);
  if (found == accounts_.end() || index >= found->second.map.size() || IsKept(chunk) == keep)
    return;
  const auto change = keep ? &FreeMap::Take : &FreeMap::Release;
  (found->second.kept.*change)(index);
  if (found->second.map.IsTaken(index)) return;
  (found->second.shunned.*change)(index);
  found->second.SetSoiled(index, !keep);
}

bool Space::IsKept(ChunkAddress chunk) const {
  const auto found = accounts_.find(chunk.member);
  return found != accounts_.end() && found->second.kept.IsTaken(Raw(chunk.index));
}

void Space::Take(ChunkAddress chunk) {
  Borrow(chunk);
  ++account(chunk.member).used;
}

void Space::Untake(ChunkAddress chunk) {
  GiveBack(chunk);
  --account(chunk.member).used;
}

void Space::Free(ChunkAddress chunk) {
  --account(chunk.member).used;
  freed_.push_back(chunk);
}

void Space::TakeForSystem(ChunkAddress first, uint64_t count) {
  Account& holder = account(first.member);
  for (uint64_t i = 0; i < count; ++i) holder.Take(Raw(first.index) + i);
  holder.system += count;
}

void Space::FreeFromSystem(ChunkAddress first, uint64_t count) {
  for (uint32_t i = 0; i < count; ++i)
    freed_.push_back({first.member, ChunkIndex{Raw(first.index) + i}});
  account(first.member).system -= count;
}

void Space::Recycle(const std::vector<ChunkAddress>& chunks) {
  for (const ChunkAddress chunk : chunks) GiveBack(chunk);
}

const ChunkRef& FastestCopy(const Space& space, const Bundle& bundle, uint32_t position) {
  if (bundle.shape.k > 1) return bundle.chunks[position];
  return *std::ranges::min_element(
      bundle.chunks, {}, [&](const ChunkRef& chunk) { return space.account(chunk.member).tier; });
}

bool Space::IsDiscarding() const {
  return std::ranges::any_of(accounts_,
                             [](const auto& entry) { return entry.second.discarding.chunks > 0; });
}

bool Space::WantsRecycling() const {
  return !freed_.empty() && std::ranges::any_of(accounts_, [](const auto& entry) {
    const Account& holder = entry.second;
    return holder.RoomForSystem(Reserve::kUse) > 2 * (holder.map.free() + holder.discarding.chunks);
  });
}

}  // namespace raidx
