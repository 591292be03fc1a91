#include "upkeep/mirror_merger.h"

#include <algorithm>

#include "pool/walk.h"
#include "upkeep/planner.h"
#include "upkeep/room_ledger.h"

namespace raidx {
namespace {

// A write waits for these.
constexpr size_t kMergesForOneWrite = 4;
constexpr size_t kMostGuests = 1024;
// Whoever has asked for room gets this long to take it.
constexpr Duration kRoomStaysWanted = std::chrono::seconds(10);

}  // namespace

MirrorMerger::MirrorMerger(PoolParts& parts) : parts_(parts), core_(parts.core), lock_(core_.loop) {
  core_.room_lender = [this](Core::Need need) { return GiveBack(need); };
}

Task<Reshaper::Outcome> MirrorMerger::Merge(BundleKey key, std::function<bool()> called_off) {
  const Reshaper::Planner planner = [&](const Volume& volume) -> std::optional<ReshapePlan> {
    const LookupTable::Entry* entry = volume.table.Find(key.start);
    if (entry == nullptr || !Borrows(core_, volume, *entry)) return {};
    if (called_off && (called_off() || IsKeptApart(core_, volume, key.start))) return {};
    std::optional<ReshapePlan> plan = PlanConversion(core_, volume, key.start);
    if (plan) plan->called_off = called_off ? called_off : [] { return false; };
    return plan;
  };
  const IoClass io_class = called_off ? IoClass::kPostponed : IoClass::kBackground;
  co_return co_await parts_.reshaper.Run(key.volume, planner, io_class);
}

Task<bool> MirrorMerger::GiveBack(Core::Need need) {
  const uint64_t rounds = rounds_;
  ++wanting_;
  if (!lock_.idle()) core_.members.SetHurried(true);
  const Lock::Guard guard = co_await lock_.Exclusive();
  const size_t most = need == Core::Need::kAll ? SIZE_MAX : kMergesForOneWrite;
  // Writes that have waited behind another try again first.
  bool gave = need == Core::Need::kSome && rounds != rounds_;
  if (!gave && need == Core::Need::kSome) gave = co_await MergeListed(most);
  // One merge can make the room for another.
  while (may_have_mirrors_ && (!gave || need == Core::Need::kAll)) {
    listed_.clear();
    guests_.clear();
    const BundleVisitor list = [this](const Volume& volume, const LookupTable::Entry& entry) {
      List(volume, entry);
    };
    co_await WalkBundles(core_, list);
    may_have_mirrors_ = co_await MergeListed(most);
    gave = gave || may_have_mirrors_;
  }
  --wanting_;
  if (gave) wanted_until_ = core_.loop.Now() + kRoomStaysWanted;
  co_return gave;
}

void MirrorMerger::List(const Volume& volume, const LookupTable::Entry& entry) {
  const BundleKey key{volume.id(), entry.first};
  if (Borrows(core_, volume, entry)) listed_.push_back(key);

  const Tier slowest = core_.space.SlowestTier();
  for (const ChunkRef& chunk : entry.second.chunks) {
    if (chunk.placed() && core_.space.account(chunk.member).tier < slowest &&
        guests_[chunk.member].size() < kMostGuests && PlanVacating(volume, key, chunk.member))
      guests_[chunk.member].push_back(key);
  }
}

// A bundle that is wider than the slow domains needs room on the fast members, which hot chunks of
// narrower bundles may have taken. This moves one off each.
Task<bool> MirrorMerger::Vacate() {
  bool vacated = false;
  for (auto& entry : guests_) {
    if (entry.second.empty()) continue;
    const BundleKey key = entry.second.back();
    entry.second.pop_back();
    const Reshaper::Planner planner = [&](const Volume& volume) {
      return PlanVacating(volume, key, entry.first);
    };
    const Reshaper::Outcome outcome =
        co_await parts_.reshaper.Run(key.volume, planner, IoClass::kBackground);
    vacated = vacated || outcome == Reshaper::Outcome::kDone;
  }
  co_return vacated;
}

std::optional<ReshapePlan> MirrorMerger::PlanVacating(const Volume& volume, BundleKey key,
                                                      MemberId fast) const {
  const Bundle* bundle = core_.tables.Find(key);
  if (bundle == nullptr) return {};
  const Space& space = core_.space;
  Move move{key, bundle->shape};
  std::set<uint32_t> taken;
  for (const ChunkRef& chunk : bundle->chunks) {
    move.from.push_back(chunk.placed() ? chunk.member : kNoMember);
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
  std::optional<ReshapePlan> plan = room.AllowsStep(move) ? PlanMove(volume, move) : std::nullopt;
  if (plan) plan->called_off = [] { return false; };
  return plan;
}

Task<bool> MirrorMerger::MergeListed(size_t most) {
  size_t merged = 0;
  while (merged < most && !listed_.empty()) {
    const BundleKey key = listed_.back();
    listed_.pop_back();
    Reshaper::Outcome outcome = co_await Merge(key, nullptr);
    const Volume* volume = core_.tables.Find(key.volume);
    const LookupTable::Entry* entry = volume != nullptr ? volume->table.Find(key.start) : nullptr;
    if (outcome == Reshaper::Outcome::kNoPlan && entry != nullptr &&
        Borrows(core_, *volume, *entry)) {
      const bool vacated = co_await Vacate();
      if (vacated) outcome = co_await Merge(key, nullptr);
      if (outcome != Reshaper::Outcome::kDone) guests_.clear();
    }
    if (outcome == Reshaper::Outcome::kDone) ++merged;
  }
  if (merged == 0) co_return false;
  ++rounds_;
  core_.changed.Notify();
  co_return true;
}

}  // namespace raidx
