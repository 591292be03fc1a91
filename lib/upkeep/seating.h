#pragma once

#include <optional>
#include <set>

#include "upkeep/tune_snapshot.h"

namespace raidx {

// The policy's books while it makes deals: who has room, which bundles are spoken for, and which
// chunks on the fast members could make way.
class Seating {
 public:
  using Domains = std::set<uint32_t>;
  // A place on a fast member is found in its free room if it has any; or only by trading places,
  // which leaves every member as full as it was.
  enum class Way : uint8_t { kAny, kTrade };

  // A deal in the making.
  struct Draft : Deal {
    std::vector<MemberId> seats;  // Found for its last move, which is yet to be added.
  };

  // A chunk makes way only for one with `caution` times the heat that would repay that.
  Seating(const TuneSnapshot& snapshot, double caution);

  const TuneMembers& members() const { return members_; }
  const TuneMember& operator[](MemberId id) const { return members_.at(id); }
  bool MayCut() const { return snapshot_.may_mirror && room_.CanLend(); }
  bool IsSpokenFor(BundleKey key) const { return spoken_for_.contains(key); }
  Domains DomainsOf(std::span<const MemberId> ids, MemberId except = kNoMember) const;

  // The members that a chunk of `bundle` is better off on than on `from`, the best first.
  std::vector<MemberId> FasterThan(MemberId from, const TuneBundle& bundle) const;
  // Of those with room beside `draft`, outside `taken`: the slowest, and then the emptiest.
  std::optional<MemberId> SlowHome(const Draft& draft, const Domains& taken) const;

  // Finds a place on one of `fast` for a chunk of `bundle` with this heat, which lies on `from`. If
  // that repays its cost, it adds that to `draft`, with the move that makes room.
  std::optional<MemberId> Seat(Draft& draft, const TuneBundle& bundle, double heat, MemberId from,
                               std::span<const MemberId> fast, Way way);

  // Puts the redundant chunks that `target` lacks on slow members, and adds their cost to `draft`.
  bool AddRedundancy(Draft& draft, Move::Target& target, uint8_t m) const;
  // For a bundle that is in every slow domain already: cuts it in two, so that the chunk at
  // `position` can leave its fast member. Its cost is added to `draft`.
  std::optional<Move> CutLoose(Draft& draft, const TuneBundle& bundle, uint32_t position) const;

  // The members' time for copying a chunk.
  double CopySeconds(MemberId from, MemberId to) const;
  // What `heat` saves on `to` rather than on `from`, if a chunk of heat `rival` has to make way.
  double SavedSeconds(double heat, std::optional<Heat> rival, MemberId from, MemberId to) const;

  // Enters the deal in the books, unless there is no room for it.
  bool Close(const Deal& deal, double read_heat);

 private:
  struct Resident {
    Heat heat;
    const TuneBundle* bundle = nullptr;
    uint32_t position = 0;
  };
  struct Eviction {
    Heat heat;
    Move move;
    double cost_seconds = 0;
    double charged_seconds = 0;  // The part of that which the newcomer has to repay.
  };

  int64_t RoomBeside(const Draft& draft, MemberId id) const;
  std::vector<Eviction> FindEvictions(const Draft& draft, BundleKey newcomer, MemberId fast,
                                      MemberId vacated, Way way);

  const TuneSnapshot& snapshot_;
  double caution_;
  TuneMembers members_;
  RoomLedger room_;
  Tier slowest_;
  std::set<BundleKey> spoken_for_;
  std::map<MemberId, std::vector<Resident>> residents_;  // The coldest last.
};

// The bundle as it is, but with the chunk at `position` on `to`.
Move MoveChunk(const TuneBundle& bundle, uint32_t position, MemberId to);

}  // namespace raidx
