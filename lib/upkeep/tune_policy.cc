#include "upkeep/tune_policy.h"

#include <algorithm>
#include <functional>

#include "upkeep/seating.h"

namespace raidx {
namespace {

constexpr size_t kMostDeals = 1024;
// The hottest come first, so after this many in vain the rest are not worth the time.
constexpr size_t kMostFailures = 512;
// From here on a chunk counts when it comes to mirroring its bundle.
constexpr double kHotHeat = 4;
constexpr double kLeastShareSaved = 0.01;
constexpr double kCaution = 2;

class TunePolicy {
 public:
  TunePolicy(const TuneSnapshot& snapshot, double caution)
      : snapshot_(snapshot), seating_(snapshot, caution) {
    std::tie(fastest_, slowest_) = FastestAndSlowest(snapshot.members);
    for (const auto& [id, member] : snapshot.members) {
      if (member.open && member.tier < slowest_) fast_domains_.insert(member.domain);
    }
  }

  TunePlan Run() {
    for (const Spot& spot : Spots(&TunePolicy::IsBanished)) Banish(spot);
    if (snapshot_.by_heat && snapshot_.may_shed) {
      for (const Spot& spot : Spots(&TunePolicy::IsOnBottleneck)) Shed(spot);
    }
    size_t failures = 0;
    for (const Spot& spot : Spots(&TunePolicy::IsTooSlow)) {
      if (!IsOpen(spot)) continue;
      const bool moved = (WantsMirrors(spot.bundle) && Mirror(spot.bundle)) || Promote(spot) ||
                         Mirror(spot.bundle);
      if (!moved && ++failures == kMostFailures) break;
    }
    return std::move(plan_);
  }

 private:
  using Draft = Seating::Draft;
  using SeatWay = Seating::Way;
  // One chunk of a bundle.
  struct Spot {
    std::reference_wrapper<const TuneBundle> bundle;
    uint32_t position = 0;
    MemberId member{};
    Heat heat;
  };

  Spot SpotAt(const TuneBundle& bundle, uint32_t position) const {
    return {bundle, position, bundle.members[position], bundle.HeatAt(position, snapshot_.members)};
  }

  // The chunks for which `wanted` holds: first those that keep requests waiting the longest.
  std::vector<Spot> Spots(bool (TunePolicy::*wanted)(const Spot&) const) const {
    std::vector<Spot> spots;
    for (const TuneBundle& bundle : snapshot_.bundles) {
      for (uint32_t position = 0; position < bundle.members.size(); ++position) {
        if (bundle.members[position] != kNoMember && (this->*wanted)(SpotAt(bundle, position)))
          spots.push_back(SpotAt(bundle, position));
      }
    }
    std::ranges::sort(spots, {}, [&](const Spot& spot) {
      return std::tuple(-spot.heat.total() * seating_[spot.member].response_seconds(),
                        spot.bundle.get().key, spot.position);
    });
    return spots;
  }

  bool IsBanished(const Spot& spot) const {
    return spot.bundle.get().affinity == Affinity::kSlow && seating_[spot.member].tier < slowest_;
  }
  bool IsOnBottleneck(const Spot& spot) const {
    const TuneMember& member = seating_[spot.member];
    return spot.bundle.get().affinity == Affinity::kNone && member.tier < slowest_ &&
           spot.heat.reads >= kHotHeat && member.delay_seconds > member.latency_seconds();
  }
  bool IsTooSlow(const Spot& spot) const {
    return (snapshot_.by_heat || spot.bundle.get().affinity == Affinity::kFast) &&
           seating_[spot.member].tier > fastest_ && spot.heat.total() >= 1;
  }
  bool IsOpen(const Spot& spot) const {
    return plan_.deals.size() < kMostDeals && !seating_.IsSpokenFor(spot.bundle.get().key);
  }

  bool Close(Draft draft, Move move, double read_heat) {
    draft.moves.push_back(std::move(move));
    if (!seating_.Close(draft, read_heat)) return false;
    plan_.deals.push_back(std::move(static_cast<Deal&>(draft)));
    return true;
  }

  bool Demote(const Spot& spot, MemberId to) {
    Draft draft;
    draft.cost_seconds = seating_.CopySeconds(spot.member, to);
    return Close(std::move(draft), MoveChunk(spot.bundle, spot.position, to), 0);
  }

  void Banish(const Spot& spot) {
    if (!IsOpen(spot)) return;
    const std::optional<MemberId> home =
        seating_.SlowHome({}, seating_.DomainsOf(spot.bundle.get().members, spot.member));
    if (home && seating_[*home].tier > seating_[spot.member].tier) {
      Demote(spot, *home);
      return;
    }
    Draft draft;
    if (std::optional<Move> move = seating_.CutLoose(draft, spot.bundle, spot.position))
      Close(std::move(draft), std::move(*move), 0);
  }

  // A slower member takes a chunk while it would still answer much sooner than the bottleneck. The
  // chunk's requests keep it busy for a share of the time, and so lengthen its own queue.
  void Shed(const Spot& spot) {
    const TuneBundle& bundle = spot.bundle;
    const TuneMember& from = snapshot_.members.at(spot.member);
    const auto is_slower = [&](MemberId id) { return seating_[id].tier > from.tier; };
    // Reads find a slower copy by themselves.
    if (!IsOpen(spot) || (bundle.shape.k == 1 && std::ranges::any_of(bundle.members, is_slower)))
      return;
    const double per_second =
        from.load / from.response_seconds() * spot.heat.reads / from.read_heat;
    const Seating::Domains taken = seating_.DomainsOf(bundle.members, spot.member);
    for (const auto& [id, to] : snapshot_.members) {
      if (!to.open || !is_slower(id) || taken.contains(to.domain)) continue;
      const double added = shed_share_[id] + per_second * to.latency_seconds();
      const double idle = to.latency_seconds() / to.response_seconds() - 2 * added;
      if (idle * from.response_seconds() < 2 * to.latency_seconds() || !Demote(spot, id)) continue;
      shed_share_[id] = added;
      plan_.sheds = true;
      return;
    }
  }

  // The chunk goes alone to a fast member outside the domains of the others; or it changes places
  // with a much colder one of them.
  bool Promote(const Spot& spot) {
    const TuneBundle& bundle = spot.bundle;
    const std::vector<MemberId> fast = seating_.FasterThan(spot.member, bundle);
    const std::vector<MemberId> allowed =
        Outside(fast, seating_.DomainsOf(bundle.members, spot.member));
    for (const SeatWay way : {SeatWay::kAny, SeatWay::kTrade}) {
      Draft draft;
      const std::optional<MemberId> seat =
          seating_.Seat(draft, bundle, spot.heat.total(), spot.member, allowed, way);
      if (seat && Close(std::move(draft), MoveChunk(bundle, spot.position, *seat), spot.heat.reads))
        return true;
    }
    return bundle.shape.k > 1 &&
           std::ranges::any_of(fast, [&](MemberId id) { return Exchange(spot, id); });
  }

  // With the chunk of the same bundle that keeps it out of the domain of `fast`.
  bool Exchange(const Spot& spot, MemberId fast) {
    const TuneBundle& bundle = spot.bundle;
    const auto holder = std::ranges::find_if(bundle.members, [&](MemberId id) {
      return id != kNoMember && id != spot.member && seating_[id].domain == seating_[fast].domain;
    });
    if (holder == bundle.members.end()) return false;
    const Spot other = SpotAt(bundle, static_cast<uint32_t>(holder - bundle.members.begin()));
    Draft draft;
    draft.cost_seconds =
        seating_.CopySeconds(spot.member, fast) + seating_.CopySeconds(other.member, spot.member);
    const bool loses = seating_[other.member].tier < seating_[spot.member].tier;
    const std::optional rival = loses ? std::optional(other.heat) : std::nullopt;
    draft.profit_seconds =
        seating_.SavedSeconds(spot.heat.total(), rival, spot.member, fast) - draft.cost_seconds;
    Move move = MoveChunk(bundle, spot.position, fast);
    move.targets[0].members[other.position] = spot.member;
    return draft.profit_seconds >= 0 && Close(std::move(draft), std::move(move), spot.heat.reads);
  }

  bool WantsMirrors(const TuneBundle& bundle) const {
    if (bundle.affinity == Affinity::kFast) return bundle.shape.width() > fast_domains_.size();
    const auto is_written = [](const Heat& heat) { return heat.writes >= kHotHeat; };
    const auto is_hot = [](const Heat& heat) { return heat.total() >= kHotHeat; };
    return (bundle.shape.m > 0 && std::ranges::any_of(bundle.heat, is_written)) ||
           std::ranges::count_if(bundle.heat, is_hot) > std::ssize(fast_domains_);
  }

  // Each hot chunk becomes a bundle of its own, with one more copy on a fast member than it had;
  // its other copies follow later, if its writes repay that. What lies between gets new parity.
  bool Mirror(const TuneBundle& bundle) {
    if (bundle.shape.k == 1 || (bundle.shape.m > 0 && !seating_.MayCut()) ||
        !considered_.insert(bundle.key).second)
      return false;
    return Mirror(bundle, SeatWay::kAny) || Mirror(bundle, SeatWay::kTrade);
  }

  bool Mirror(const TuneBundle& bundle, SeatWay way) {
    Draft draft;
    Move move{bundle.key, bundle.shape, bundle.members};
    bool in_run = false;
    double read_heat = 0;
    for (uint8_t position = 0; position < bundle.shape.k; ++position) {
      const MemberId member = bundle.members[position];
      const bool fits =
          (move.targets.size() + 2) * std::max<size_t>(bundle.shape.m, 1) <= kMostChunksInPlan;
      const std::optional<MemberId> seat = fits && member != kNoMember
                                               ? SeatCopy(draft, SpotAt(bundle, position), way)
                                               : std::nullopt;
      if (seat || !in_run) move.targets.push_back({position});
      in_run = !seat;
      Move::Target& target = move.targets.back();
      ++target.k;
      if (!seat || bundle.shape.m > 0) target.members.push_back(member);
      if (seat) target.members.push_back(*seat);
      if (seat) read_heat = std::max<double>(read_heat, bundle.heat[position].reads);
    }
    if (draft.seats.empty()) return false;
    std::erase_if(move.targets, [](const Move::Target& target) {
      return std::ranges::count(target.members, kNoMember) == target.k;
    });
    for (Move::Target& target : move.targets) {
      if (!seating_.AddRedundancy(draft, target, bundle.shape.m)) return false;
    }
    return draft.profit_seconds >= 0 && Close(std::move(draft), std::move(move), read_heat);
  }

  // A chunk that is on a fast member already needs another only for its writes.
  std::optional<MemberId> SeatCopy(Draft& draft, const Spot& spot, SeatWay way) {
    const TuneBundle& bundle = spot.bundle;
    const bool is_slow = seating_[spot.member].tier > fastest_;
    const double heat = is_slow ? spot.heat.total() : spot.heat.writes;
    if (heat < kHotHeat || (!is_slow && bundle.shape.m == 0)) return {};
    const MemberId from =
        is_slow ? spot.member : std::ranges::max(bundle.members, {}, [&](MemberId id) {
          return id == kNoMember ? -1 : seating_[id].tier;
        });
    Seating::Domains taken;
    if (bundle.shape.m > 0) taken.insert(seating_[spot.member].domain);
    return seating_.Seat(draft, bundle, heat, from,
                         Outside(seating_.FasterThan(from, bundle), taken), way);
  }

  std::vector<MemberId> Outside(std::vector<MemberId> ids, const Seating::Domains& taken) const {
    std::erase_if(ids, [&](MemberId id) { return taken.contains(seating_[id].domain); });
    return ids;
  }

  const TuneSnapshot& snapshot_;
  Seating seating_;
  Tier fastest_ = 0;
  Tier slowest_ = 0;
  Seating::Domains fast_domains_;
  std::set<BundleKey> considered_;  // For mirrors.
  std::map<MemberId, double> shed_share_;
  TunePlan plan_;
};

}  // namespace

// Among thousands of chunks, some always look hotter by luck. So narrow wins count only when
// together they would change how the pool performs.
TunePlan PlanTuning(const TuneSnapshot& snapshot) {
  TunePlan plan = TunePolicy(snapshot, 1).Run();
  double profit_seconds = 0;
  for (const Deal& deal : plan.deals) profit_seconds += deal.profit_seconds;
  double busy_seconds = 0;
  for (const auto& [id, member] : snapshot.members)
    busy_seconds += member.heat * member.latency_seconds();
  const bool matters =
      profit_seconds >= kLeastShareSaved * busy_seconds || plan.deals.size() == kMostDeals;
  return matters || plan.deals.empty() ? plan : TunePolicy(snapshot, kCaution).Run();
}

}  // namespace raidx
