#include "upkeep/mirror_merger.h"

#include <algorithm>

#include "pool/walk.h"
#include "upkeep/planner.h"
#include "upkeep/room_ledger.h"

namespace raidx {
namespace {

// Vacating goes on only while so many rounds of it lessen what is lacking.
constexpr int kVacatingRounds = 4;
constexpr size_t kMostGuests = 1024;
// Whoever has asked for room gets this long to take it.
constexpr Duration kRoomStaysWanted = std::chrono::seconds(10);

}  // namespace

MirrorMerger::MirrorMerger(PoolParts& parts, WearBudget& wear)
    : parts_(parts), core_(parts.core), wear_(wear), lock_(core_.loop) {
  core_.room_lender = [this](const RoomNeed& need) { return GiveBack(need); };
}

Task<Reshaper::Outcome> MirrorMerger::Merge(BundleKey key, std::function<bool()> called_off) {
  std::vector<MemberId> taken;
  const Reshaper::Planner planner = [&](const Volume& volume) -> std::optional<ReshapePlan> {
    const LookupTable::Entry* entry = volume.table.Find(key.start);
    if (entry == nullptr || !Borrows(core_, volume, *entry)) return {};
    if (called_off && (called_off() || IsKeptApart(core_, volume, key.start))) return {};
    std::optional<ReshapePlan> plan = PlanConversion(core_, volume, key.start);
    if (!plan) return {};
    taken.clear();
    for (const ReshapePlan::Target& target : plan->targets) {
      for (const ReshapePlan::Chunk& chunk : target.chunks) {
        if (chunk.way != ReshapePlan::Way::kNew) continue;
        if (called_off && !MayTake(volume, chunk.ref.member)) return {};
        taken.push_back(chunk.ref.member);
      }
    }
    plan->called_off = called_off ? called_off : [] { return false; };
    return plan;
  };
  const IoClass io_class = called_off ? IoClass::kPostponed : IoClass::kBackground;
  const Reshaper::Outcome outcome = co_await parts_.reshaper.Run(key.volume, planner, io_class);
  if (outcome != Reshaper::Outcome::kDone) co_return outcome;
  for (const MemberId id : taken) wear_.Spend(id, core_.geometry.chunk_bytes);
  co_return outcome;
}

bool MirrorMerger::MayTake(const Volume& volume, MemberId id) const {
  return core_.space.account(id).tier >= core_.space.SlowestTier() ||
         (volume.entry.affinity != Affinity::kSlow && wear_.ChunksLeft(id) > 0);
}

// The lists outlast a call, so that a thin volume's writes do not each walk the tables.
Task<bool> MirrorMerger::GiveBack(const RoomNeed& need) {
  const uint64_t lacking = need.lacking();
  uint64_t used = 0;
  for (const auto& [id, account] : core_.space.accounts()) used += account.used;
  const bool hopeless = lacking > used && lacking < RoomNeed::kAll;
  if (lacking == 0 || hopeless || (lacking == 1 && exhausted_)) co_return false;

  ++wanting_;
  const Rails::Pause pause = parts_.rails.Yield();
  if (!lock_.idle()) core_.members.SetHurried(true);
  const Lock::Guard guard = co_await lock_.Exclusive();
  const uint64_t before = rounds_;
  // One merge can make the room for another.
  for (bool fresh = false; need.lacking() > 0 && core_.status(); fresh = true) {
    if (fresh) co_await TakeStock();
    const uint64_t rounds = rounds_;
    const uint64_t lacked = need.lacking();
    co_await MergeListed(need);
    const bool merged = rounds_ != rounds;
    if (fresh && !merged && need.vacate) co_await VacateFor(need);
    if (fresh && !merged && need.lacking() >= lacked) break;
  }
  --wanting_;
  exhausted_ = lacking == 1 && need.lacking() > 0;
  if (rounds_ == before) co_return false;
  wanted_until_ = core_.loop.Now() + kRoomStaysWanted;
  core_.changed.Notify();
  co_return true;
}

Task<> MirrorMerger::TakeStock() {
  listed_.clear();
  guests_.clear();
  const BundleVisitor list = [this](const Volume& volume, const LookupTable::Entry& entry) {
    List(volume, entry);
  };
  co_await WalkBundles(core_, list);
}

void MirrorMerger::List(const Volume& volume, const LookupTable::Entry& entry) {
  const BundleKey key{volume.id(), entry.first};
  if (Borrows(core_, volume, entry)) listed_.push_back(key);

  const Tier slowest = core_.space.SlowestTier();
  for (const ChunkRef& chunk : entry.second.chunks) {
    if (chunk.placed() && core_.space.account(chunk.member).tier < slowest &&
        guests_[chunk.member].size() < kMostGuests && PlanVacating(volume, key, chunk.member, true))
      guests_[chunk.member].push_back(key);
  }
}

Task<> MirrorMerger::VacateFor(const RoomNeed& need) {
  uint64_t least = need.lacking();
  for (int fruitless = 0; least > 0 && fruitless < kVacatingRounds;) {
    const bool vacated = co_await Vacate(false);
    if (!vacated) break;
    ++rounds_;
    const uint64_t lacking = need.lacking();
    fruitless = lacking < least ? 0 : fruitless + 1;
    least = std::min(least, lacking);
  }
}

// A bundle that is wider than the slow domains needs room on the fast members, which hot chunks of
// narrower bundles may have taken. This moves one off each.
Task<bool> MirrorMerger::Vacate(bool overdraw) {
  bool vacated = false;
  for (auto& entry : guests_) {
    if (entry.second.empty()) continue;
    const BundleKey key = entry.second.back();
    entry.second.pop_back();
    const Reshaper::Planner planner = [&](const Volume& volume) {
      return PlanVacating(volume, key, entry.first, overdraw);
    };
    const Reshaper::Outcome outcome =
        co_await parts_.reshaper.Run(key.volume, planner, IoClass::kBackground);
    vacated = vacated || outcome == Reshaper::Outcome::kDone;
  }
  co_return vacated;
}

std::optional<ReshapePlan> MirrorMerger::PlanVacating(const Volume& volume, BundleKey key,
                                                      MemberId fast, bool overdraw) const {
  const Bundle* bundle = core_.tables.Find(key);
  if (bundle == nullptr) return {};
  const Space& space = core_.space;
  Move move{key, bundle->shape};
  std::set<uint32_t> taken;
  for (const ChunkRef& chunk : bundle->chunks) {
    move.from.push_back(HolderOf(chunk));
    if (chunk.placed() && chunk.member != fast) taken.insert(space.account(chunk.member).domain);
  }
  const RoomLedger room(space);
  std::optional<MemberId> home;
  for (const auto& [id, account] : space.accounts()) {
    if (account.open && account.online && account.tier > space.account(fast).tier &&
        !taken.contains(account.domain) && (!home || room.RoomOn(id) > room.RoomOn(*home)))
      home = id;
  }
  if (!home || std::ranges::count(move.from, fast) == 0) return {};
  move.targets.push_back({0, bundle->shape.k, move.from});
  std::ranges::replace(move.targets[0].members, fast, *home);
  // Unless a merge follows, it must even the room out.
  const bool allowed = overdraw
                           ? room.AllowsStep(move)
                           : room.RoomOn(*home) > room.RoomOn(fast) + 1 && room.Allows({{move}});
  std::optional<ReshapePlan> plan = allowed ? PlanMove(volume, move) : std::nullopt;
  if (plan) plan->called_off = [] { return false; };
  return plan;
}

Task<> MirrorMerger::MergeListed(const RoomNeed& need) {
  bool may_vacate = true;
  while (!listed_.empty() && need.lacking() > 0) {
    const BundleKey key = listed_.back();
    listed_.pop_back();
    Reshaper::Outcome outcome = co_await Merge(key, nullptr);
    const Volume* volume = core_.tables.Find(key.volume);
    const LookupTable::Entry* entry = volume != nullptr ? volume->table.Find(key.start) : nullptr;
    if (may_vacate && outcome == Reshaper::Outcome::kNoPlan && entry != nullptr &&
        Borrows(core_, *volume, *entry)) {
      const bool vacated = co_await Vacate(true);
      if (vacated) outcome = co_await Merge(key, nullptr);
      may_vacate = outcome == Reshaper::Outcome::kDone;
    }
    if (outcome == Reshaper::Outcome::kDone) ++rounds_;
  }
}

}  // namespace raidx
