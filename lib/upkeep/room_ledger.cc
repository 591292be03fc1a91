#include "upkeep/room_ledger.h"

#include <algorithm>

#include "layout/geometry.h"

namespace raidx {
namespace {

// Mirrors leave this part of the pool free, so that thin volumes seldom wait for their room.
constexpr uint64_t kPartKeptFromMirrors = 32;

int64_t NetChunks(const Deal& deal) {
  int64_t chunks = 0;
  for (const Move& move : deal.moves) chunks += std::ssize(move.Taken()) - std::ssize(move.Freed());
  return chunks;
}

}  // namespace

RoomLedger::RoomLedger(const Space& space) : domains_(space.domains()), demand_(space.demand()) {
  uint64_t pool_chunks = 0;
  for (const auto& [id, account] : space.accounts()) {
    if (!account.open) continue;
    const uint64_t reserve = Geometry::ReserveOf(account.usable);
    const int64_t room =
        static_cast<int64_t>(account.Spare(Space::Reserve::kUse)) - static_cast<int64_t>(reserve);
    accounts_[id] = {account.domain, room, static_cast<int64_t>(reserve / 2)};
    unpromised_ += room;
    pool_chunks += account.usable;
  }
  unpromised_ -= static_cast<int64_t>(pool_chunks / kPartKeptFromMirrors);
  for (const auto& [width, bundles] : demand_) unpromised_ -= static_cast<int64_t>(width * bundles);
}

int64_t RoomLedger::RoomOn(MemberId id) const {
  const auto found = accounts_.find(id);
  return found == accounts_.end() ? 0 : found->second.room;
}

bool RoomLedger::Allows(const Deal& deal) const {
  if (NetChunks(deal) > std::max<int64_t>(unpromised_, 0)) return false;

  Accounts after = accounts_;
  for (const Move& move : deal.moves) {
    if (!Take(move, after)) return false;
    for (const MemberId id : move.Freed()) {
      if (const auto found = after.find(id); found != after.end()) ++found->second.room;
    }
  }
  const auto is_overdrawn = [&](const auto& entry) {
    return entry.second.room < std::min<int64_t>(RoomOn(entry.first), 0);
  };
  return std::ranges::none_of(after, is_overdrawn) &&
         ShortfallOf(after, false) <= ShortfallOf(accounts_, false);
}

bool RoomLedger::AllowsStep(const Move& move) const {
  Accounts after = accounts_;
  return Take(move, after);
}

// The new chunks are needed before the old ones are free.
bool RoomLedger::Take(const Move& move, Accounts& accounts) const {
  for (const MemberId id : move.Taken()) {
    const auto found = accounts.find(id);
    if (found == accounts.end() || --found->second.room < -found->second.overdraft) return false;
  }
  return ShortfallOf(accounts, true) <= ShortfallOf(accounts_, true);
}

void RoomLedger::Apply(const Deal& deal) {
  for (const Move& move : deal.moves) {
    for (const MemberId id : move.Taken()) --accounts_.at(id).room;
    for (const MemberId id : move.Freed()) {
      if (const auto found = accounts_.find(id); found != accounts_.end()) ++found->second.room;
    }
  }
  unpromised_ -= NetChunks(deal);
}

uint64_t RoomLedger::ShortfallOf(const Accounts& accounts, bool with_overdraft) const {
  std::vector<uint64_t> room(domains_);
  for (const auto& [id, account] : accounts) {
    const int64_t chunks = account.room + (with_overdraft ? account.overdraft : 0);
    room[account.domain] += static_cast<uint64_t>(std::max<int64_t>(chunks, 0));
  }
  return Shortfall(room, demand_);
}

}  // namespace raidx
