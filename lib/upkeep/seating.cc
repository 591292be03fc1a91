#include "upkeep/seating.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <ranges>

namespace raidx {
namespace {

// Heat is a count of chance events, so a newcomer must beat its rival by more than luck would: by
// this factor, and this many times the square root.
constexpr double kRivalFactor = 1.5;
constexpr double kRivalDeviations = 3;
constexpr size_t kMostResidentsTried = 64;

}  // namespace

Move MoveChunk(const TuneBundle& bundle, uint32_t position, MemberId to) {
  Move move{bundle.key, bundle.shape, bundle.members, {{0, bundle.shape.k, bundle.members}}};
  move.targets[0].members[position] = to;
  return move;
}

Seating::Seating(const TuneSnapshot& snapshot)
    : snapshot_(snapshot), members_(snapshot.members), room_(snapshot.room) {
  for (const TuneBundle& bundle : snapshot.bundles) {
    for (uint32_t position = 0; position < bundle.members.size(); ++position) {
      if (bundle.members[position] == kNoMember) continue;
      residents_[bundle.members[position]].push_back(
          {bundle.HeatAt(position, members_).total(), &bundle, position});
    }
  }
  for (auto& [id, residents] : residents_) {
    std::ranges::sort(residents, std::greater(), [](const Resident& resident) {
      return std::pair(resident.heat, resident.bundle->key);
    });
  }
}

Seating::Domains Seating::DomainsOf(std::span<const MemberId> ids, MemberId except) const {
  Domains domains;
  for (const MemberId id : ids) {
    if (id != kNoMember && id != except) domains.insert((*this)[id].domain);
  }
  return domains;
}

// A member whose queue has taken half of its advantage gets no more.
std::vector<MemberId> Seating::FasterThan(MemberId from, const TuneBundle& bundle) const {
  const TuneMember& slow = (*this)[from];
  std::vector<MemberId> fast;
  for (const auto& [id, member] : members_) {
    const bool welcome =
        member.chunks_left_today > 0 && 2 * member.response_seconds() <= slow.response_seconds();
    if (member.open && member.tier < slow.tier && (welcome || bundle.affinity == Affinity::kFast))
      fast.push_back(id);
  }
  std::ranges::sort(fast, {}, [&](MemberId id) {
    return std::tuple((*this)[id].tier, (*this)[id].read_heat, -room_.RoomOn(id), id);
  });
  return fast;
}

std::optional<MemberId> Seating::SlowHome(const Draft& draft, const Domains& taken) const {
  std::optional<MemberId> best;
  std::pair<Tier, int64_t> best_rank;
  for (const auto& [id, member] : members_) {
    if (!member.open || taken.contains(member.domain)) continue;
    const std::pair rank(member.tier, RoomBeside(draft, id));
    if (rank.second <= 0 || (best && rank <= best_rank)) continue;
    best = id;
    best_rank = rank;
  }
  return best;
}

std::optional<MemberId> Seating::Seat(Draft& draft, const TuneBundle& bundle, double heat,
                                      MemberId from, std::span<const MemberId> fast, Way way) {
  const auto accept = [&](MemberId id, double cost, double saved) {
    if (saved < cost) return false;
    draft.cost_seconds += cost;
    draft.profit_seconds += saved - cost;
    draft.seats.push_back(id);
    return true;
  };
  for (const MemberId id : fast) {
    if (way == Way::kAny && RoomBeside(draft, id) > 0 &&
        accept(id, CopySeconds(from, id), SavedSeconds(heat, std::nullopt, from, id)))
      return id;
  }
  for (const MemberId id : fast) {
    const std::optional<Eviction> out = FindEviction(draft, bundle.key, id, from, way);
    if (!out || !accept(id, CopySeconds(from, id) + CopySeconds(id, out->to),
                        SavedSeconds(heat, out->resident.heat, from, id)))
      continue;
    draft.moves.push_back(MoveChunk(*out->resident.bundle, out->resident.position, out->to));
    return id;
  }
  return {};
}

// The checksums, the flush and the record cost about one more seek.
double Seating::CopySeconds(MemberId from, MemberId to) const {
  const TuneMember& source = (*this)[from];
  const TuneMember& target = (*this)[to];
  return source.latency_seconds() + source.speed.read.TransferSeconds(snapshot_.chunk_bytes) +
         target.latency_seconds() + target.speed.write.TransferSeconds(snapshot_.chunk_bytes) +
         std::max(source.latency_seconds(), target.latency_seconds());
}

double Seating::SavedSeconds(double heat, std::optional<double> rival, MemberId from,
                             MemberId to) const {
  if (rival) {
    const double likely = std::max(*rival, snapshot_.cold_heat);
    heat -= kRivalFactor * likely + kRivalDeviations * std::sqrt(likely);
  }
  return heat * std::max((*this)[from].latency_seconds() - (*this)[to].latency_seconds(), 0.0);
}

bool Seating::Close(const Deal& deal, double read_heat) {
  if (!room_.Allows(deal)) return false;
  room_.Apply(deal);
  for (const Move& move : deal.moves) {
    spoken_for_.insert(move.key);
    for (const MemberId id : move.Taken()) {
      TuneMember& member = members_.at(id);
      member.chunks_left_today -= std::min<uint64_t>(member.chunks_left_today, 1);
      if (&move == &deal.moves.back()) member.read_heat += read_heat;
    }
  }
  return true;
}

int64_t Seating::RoomBeside(const Draft& draft, MemberId id) const {
  int64_t room = room_.RoomOn(id) - std::ranges::count(draft.seats, id);
  for (const Move& move : draft.moves)
    room += std::ranges::count(move.Freed(), id) - std::ranges::count(move.Taken(), id);
  return room;
}

// The coldest chunk on `fast` that has somewhere slower to go, best where the newcomer leaves.
std::optional<Seating::Eviction> Seating::FindEviction(const Draft& draft, BundleKey newcomer,
                                                       MemberId fast, MemberId vacated, Way way) {
  std::vector<Resident>& residents = residents_[fast];
  while (!residents.empty() && IsSpokenFor(residents.back().bundle->key)) residents.pop_back();
  size_t tried = 0;
  for (const Resident& resident : std::views::reverse(residents)) {
    const TuneBundle& bundle = *resident.bundle;
    if (bundle.key == newcomer || IsSpokenFor(bundle.key) ||
        std::ranges::count(draft.moves, bundle.key, &Move::key) > 0)
      continue;
    if (++tried > kMostResidentsTried) break;
    const Domains taken = DomainsOf(bundle.members, fast);
    if (!taken.contains((*this)[vacated].domain) &&
        (way == Way::kTrade || RoomBeside(draft, vacated) > 0))
      return Eviction{resident, vacated};
    const std::optional<MemberId> home = way == Way::kAny ? SlowHome(draft, taken) : std::nullopt;
    if (home && (*this)[*home].tier > (*this)[fast].tier) return Eviction{resident, *home};
  }
  return {};
}

}  // namespace raidx
