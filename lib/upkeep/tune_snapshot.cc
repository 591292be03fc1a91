#include "upkeep/tune_snapshot.h"

#include <algorithm>
#include <functional>

namespace raidx {
namespace {

constexpr size_t kMostShortlisted = 2048;
constexpr size_t kMostSamples = 4096;
constexpr size_t kColdPart = 16;

}  // namespace

Heat TuneBundle::HeatAt(uint32_t position, const TuneMembers& all) const {
  if (shape.k == 1) {
    // A bundle that stands in for a cleared range may have its copies and no data chunk.
    const auto tier = [&](MemberId id) { return id == kNoMember ? UINT8_MAX : all.at(id).tier; };
    const bool is_read = std::ranges::min_element(members, {}, tier) - members.begin() == position;
    return is_read ? heat[0] : Heat{0, heat[0].writes};
  }
  if (position < shape.k) return heat[position];
  return {0, std::ranges::max(heat, {}, &Heat::writes).writes};
}

std::pair<Tier, Tier> FastestAndSlowest(const TuneMembers& members) {
  std::pair<Tier, Tier> tiers(UINT8_MAX, 0);
  for (const auto& [id, member] : members) {
    if (member.open)
      tiers = {std::min(tiers.first, member.tier), std::max(tiers.second, member.tier)};
  }
  return tiers;
}

Shortlist::Shortlist(TuneSnapshot& snapshot) : snapshot_(snapshot) {
  std::tie(fastest_, slowest_) = FastestAndSlowest(snapshot.members);
}

void Shortlist::Offer(const TuneBundle& bundle) {
  double hottest_slow = 0;
  double hottest_fast = 0;
  std::optional<double> coldest_fast;
  for (uint32_t position = 0; position < bundle.members.size(); ++position) {
    if (bundle.members[position] == kNoMember) continue;
    TuneMember& member = snapshot_.members.at(bundle.members[position]);
    const Heat heat = bundle.HeatAt(position, snapshot_.members);
    if (bundle.affinity == Affinity::kNone) member.heat += heat.total();
    if (member.tier > fastest_) hottest_slow = std::max<double>(hottest_slow, heat.total());
    if (member.tier >= slowest_) continue;
    const double worth = bundle.affinity == Affinity::kSlow ? -1 : heat.total();
    coldest_fast = std::min(coldest_fast.value_or(worth), worth);
    if (bundle.affinity == Affinity::kFast) continue;
    member.read_heat += heat.reads;
    hottest_fast = std::max<double>(hottest_fast, heat.reads);
    on_fast_.Add(heat.total());
  }
  for (const Heat& heat : bundle.heat) everywhere_.Add(std::min<double>(heat.total(), kMostHeat));
  if (hottest_slow >= 1) to_promote_.Offer(hottest_slow, bundle);
  if (hottest_fast >= 1) to_shed_.Offer(hottest_fast, bundle);
  if (coldest_fast) to_evict_.Offer(-*coldest_fast, bundle);
}

void Shortlist::Finish() {
  std::vector<TuneBundle>& bundles = snapshot_.bundles;
  for (Best* best : {&to_promote_, &to_evict_, &to_shed_}) best->MoveTo(bundles);
  std::ranges::sort(bundles, {}, &TuneBundle::key);
  bundles.erase(std::ranges::unique(bundles, {}, &TuneBundle::key).begin(), bundles.end());
  snapshot_.cold_heat = on_fast_.Above(on_fast_.count() / kColdPart);
  if (everywhere_.count() > 2 * on_fast_.count())
    snapshot_.crowd_heat = everywhere_.Above(everywhere_.count() - 2 * on_fast_.count());
}

void Shortlist::Samples::Add(double heat) {
  if (count_++ % stride_ == 0) kept_.push_back(heat);
  if (kept_.size() < kMostSamples) return;
  for (size_t i = 0; i < kMostSamples / 2; ++i) kept_[i] = kept_[2 * i];
  kept_.resize(kMostSamples / 2);
  stride_ *= 2;
}

double Shortlist::Samples::Above(uint64_t count) {
  std::ranges::sort(kept_);
  return kept_.empty() ? 0 : kept_[std::min(count / stride_, kept_.size() - 1)];
}

void Shortlist::Best::Offer(double score, const TuneBundle& bundle) {
  if (score <= least_) return;
  entries_.emplace_back(score, bundle);
  if (entries_.size() == 2 * kMostShortlisted) Trim();
}

void Shortlist::Best::MoveTo(std::vector<TuneBundle>& bundles) {
  Trim();
  for (auto& [score, bundle] : entries_) bundles.push_back(std::move(bundle));
}

void Shortlist::Best::Trim() {
  if (entries_.size() <= kMostShortlisted) return;
  const auto last = entries_.begin() + kMostShortlisted - 1;
  std::ranges::nth_element(entries_, last, std::greater(), &std::pair<double, TuneBundle>::first);
  least_ = last->first;
  entries_.resize(kMostShortlisted);
}

}  // namespace raidx
