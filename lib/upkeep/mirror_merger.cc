#include "upkeep/mirror_merger.h"

#include "pool/walk.h"
#include "upkeep/planner.h"

namespace raidx {
namespace {

// A write waits for these.
constexpr size_t kMergesForOneWrite = 4;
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
    const BundleVisitor list = [this](const Volume& volume, const LookupTable::Entry& entry) {
      if (Borrows(core_, volume, entry)) listed_.push_back({volume.id(), entry.first});
    };
    co_await WalkBundles(core_, list);
    may_have_mirrors_ = co_await MergeListed(most);
    gave = gave || may_have_mirrors_;
  }
  --wanting_;
  if (gave) wanted_until_ = core_.loop.Now() + kRoomStaysWanted;
  co_return gave;
}

Task<bool> MirrorMerger::MergeListed(size_t most) {
  size_t merged = 0;
  while (merged < most && !listed_.empty()) {
    const BundleKey key = listed_.back();
    listed_.pop_back();
    const Reshaper::Outcome outcome = co_await Merge(key, nullptr);
    if (outcome == Reshaper::Outcome::kDone) ++merged;
  }
  if (merged == 0) co_return false;
  ++rounds_;
  core_.changed.Notify();
  co_return true;
}

}  // namespace raidx
