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
constexpr size_t kMostResidentsCut = 4;
// A bundle is cut once for all the moves of its chunks that follow; the first bears this much.
constexpr double kShareOfACut = 1.0 / 3;

}  // namespace

Move MoveChunk(const TuneBundle& bundle, uint32_t position, MemberId to) {
  Move move{bundle.key, bundle.shape, bundle.members, {{0, bundle.shape.k, bundle.members}}};
  move.targets[0].members[position] = to;
  return move;
}

Seating::Seating(const TuneSnapshot& snapshot, double caution)
    : snapshot_(snapshot),
      caution_(caution),
      members_(snapshot.members),
      room_(snapshot.room),
      slowest_(FastestAndSlowest(members_).second) {
  for (const TuneBundle& bundle : snapshot.bundles) {
    for (uint32_t position = 0; position < bundle.members.size(); ++position) {
      if (bundle.members[position] == kNoMember) continue;
      residents_[bundle.members[position]].push_back(
          {bundle.HeatAt(position, members_), &bundle, position});
    }
  }
  for (auto& [id, residents] : residents_) {
    std::ranges::sort(residents, std::greater(), [](const Resident& resident) {
      return std::pair(resident.heat.total(), resident.bundle->key);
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
    const bool worn = member.tier < slowest_ && member.chunks_left_today == 0;
    if (!member.open || worn || taken.contains(member.domain)) continue;
    const std::pair rank(member.tier, RoomBeside(draft, id));
    if (rank.second <= 0 || (best && rank <= best_rank)) continue;
    best = id;
    best_rank = rank;
  }
  return best;
}

std::optional<MemberId> Seating::Seat(Draft& draft, const TuneBundle& bundle, double heat,
                                      MemberId from, std::span<const MemberId> fast, Way way) {
  const auto accept = [&](MemberId id, double saved) {
    const double cost = CopySeconds(from, id);
    const auto seats = static_cast<uint64_t>(std::ranges::count(draft.seats, id));
    const bool worn = bundle.affinity != Affinity::kFast && seats >= (*this)[id].chunks_left_today;
    if (saved < cost || worn) return false;
    draft.cost_seconds += cost;
    draft.profit_seconds += saved - cost;
    draft.seats.push_back(id);
    return true;
  };
  for (const MemberId id : fast) {
    if (way == Way::kAny && RoomBeside(draft, id) > 0 &&
        accept(id, SavedSeconds(heat, std::nullopt, from, id)))
      return id;
  }
  for (const MemberId id : fast) {
    for (Eviction& out : FindEvictions(draft, bundle.key, id, from, way)) {
      if (!accept(id, SavedSeconds(heat, out.heat, from, id) - out.charged_seconds)) continue;
      draft.cost_seconds += out.cost_seconds;
      draft.moves.push_back(std::move(out.move));
      return id;
    }
  }
  return {};
}

// It costs reading all the data that it covers.
bool Seating::AddRedundancy(Draft& draft, Move::Target& target, uint8_t m) const {
  while (target.members.size() < size_t{target.k} + m) {
    const std::optional<MemberId> home = SlowHome(draft, DomainsOf(target.members));
    if (!home) return false;
    const double cost = CopySeconds(*home, *home) * (1 + target.k) / 2;
    draft.cost_seconds += cost;
    draft.profit_seconds -= cost * kShareOfACut;
    draft.seats.push_back(*home);
    target.members.push_back(*home);
  }
  return true;
}

std::optional<Move> Seating::CutLoose(Draft& draft, const TuneBundle& bundle,
                                      uint32_t position) const {
  const uint8_t k = bundle.shape.k;
  if (k == 1 || (bundle.shape.m > 0 && !MayCut())) return {};
  const MemberId fast = bundle.members[position];
  Move move{bundle.key, bundle.shape, bundle.members};
  Draft own = draft;
  const auto half = static_cast<uint8_t>(k / 2);
  for (const auto& [first, end] : {std::pair<uint8_t, uint8_t>(0, half), {half, k}}) {
    Move::Target target{first,
                        static_cast<uint8_t>(end - first),
                        {bundle.members.begin() + first, bundle.members.begin() + end}};
    if (std::ranges::count(target.members, kNoMember) == target.k) continue;
    if (position >= first && position < end) {
      const std::optional<MemberId> home = SlowHome(own, DomainsOf(target.members, fast));
      if (!home) return {};
      own.seats.push_back(target.members[position - first] = *home);
      own.cost_seconds += CopySeconds(fast, *home);
      own.profit_seconds -= CopySeconds(fast, *home);
    }
    if (!AddRedundancy(own, target, bundle.shape.m)) return {};
    move.targets.push_back(std::move(target));
  }
  const auto is_slower = [&](MemberId id) { return (*this)[id].tier > (*this)[fast].tier; };
  if (move.targets.empty() || !std::ranges::all_of(move.Taken(), is_slower)) return {};
  draft.cost_seconds = own.cost_seconds;
  draft.profit_seconds = own.profit_seconds;
  return move;
}

// The checksums, the flush and the record cost about one more seek.
double Seating::CopySeconds(MemberId from, MemberId to) const {
  const TuneMember& source = (*this)[from];
  const TuneMember& target = (*this)[to];
  return source.latency_seconds() + source.speed.read.TransferSeconds(snapshot_.chunk_bytes) +
         target.latency_seconds() + target.speed.write.TransferSeconds(snapshot_.chunk_bytes) +
         std::max(source.latency_seconds(), target.latency_seconds());
}

double Seating::SavedSeconds(double heat, std::optional<Heat> rival, MemberId from,
                             MemberId to) const {
  if (rival) {
    const double remembered = std::min<double>(rival->total() + rival->faded, snapshot_.crowd_heat);
    const auto likely = std::max<double>({rival->total(), remembered, snapshot_.cold_heat});
    heat = heat / caution_ - kRivalFactor * likely - kRivalDeviations * std::sqrt(likely);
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

// The coldest chunk on `fast` that has somewhere slower to go, best where the newcomer leaves; and
// the coldest that can be cut loose, if that is colder.
std::vector<Seating::Eviction> Seating::FindEvictions(const Draft& draft, BundleKey newcomer,
                                                      MemberId fast, MemberId vacated, Way way) {
  std::vector<Resident>& residents = residents_[fast];
  while (!residents.empty() && IsSpokenFor(residents.back().bundle->key)) residents.pop_back();
  std::vector<Eviction> found;
  size_t tried = 0;
  for (const auto& [heat, bundle, position] : std::views::reverse(residents)) {
    if (bundle->key == newcomer || IsSpokenFor(bundle->key) ||
        std::ranges::count(draft.moves, bundle->key, &Move::key) > 0)
      continue;
    if (++tried > kMostResidentsTried) break;
    const Domains taken = DomainsOf(bundle->members, fast);
    const bool trades = !taken.contains((*this)[vacated].domain) &&
                        (way == Way::kTrade || RoomBeside(draft, vacated) > 0);
    const std::optional<MemberId> home = trades ? vacated : SlowHome(draft, taken);
    const bool has_home = home && (*this)[*home].tier > (*this)[fast].tier;
    if (has_home && (trades || way == Way::kAny)) {
      const double cost = CopySeconds(fast, *home);
      found.insert(found.begin(), {heat, MoveChunk(*bundle, position, *home), cost, cost});
      break;
    }
    if (has_home || !found.empty() || tried > kMostResidentsCut) continue;
    Draft cut{{draft.moves}, draft.seats};
    if (std::optional<Move> move = CutLoose(cut, *bundle, position))
      found.push_back({heat, std::move(*move), cut.cost_seconds, -cut.profit_seconds});
  }
  return found;
}

}  // namespace raidx
