#include "layout/heat.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace raidx {
namespace {

constexpr auto kCountsPerRequest = static_cast<uint32_t>(65536 / kMostHeat);
constexpr float kStepsPerHalfLife = 16;
constexpr float kColdHeat = 1.0F / 16;

// A chunk's heat counts for no more than would have brought so many requests since its last. That
// is for good only if its next request confirms the far longer pause.
constexpr float kRequestsMissed = 1.5;
constexpr float kRequestsMissedForGood = 6;

// The share of `heat` that is left by that.
float ShareLeft(float heat, uint64_t unused_steps, float requests_missed) {
  const float half_lives = static_cast<float>(unused_steps) / kStepsPerHalfLife;
  const float expected = heat * half_lives * std::numbers::ln2_v<float>;
  return expected <= requests_missed ? 1 : requests_missed / expected;
}

size_t IndexOf(uint64_t chunk, Access access) {
  return chunk % HeatMap::kPageChunks * 2 + std::to_underlying(access);
}

}  // namespace

void HeatMap::Note(VolumeId volume, uint64_t chunk, Access access) {
  const PageKey key{volume, chunk / kPageChunks};
  auto found = pages_.find(key);
  if (found == pages_.end()) {
    DropSomeCold();
    if (pages_.size() >= most_pages_) return;
    found = pages_.try_emplace(key, Page{Step()}).first;
  }
  if (!std::exchange(found->second.changed, true)) changed_.insert(key);
  Page& page = found->second.page;
  if (page.step != Step()) {
    const float decay = Decay(page);
    for (uint16_t& count : page.counts)
      count = static_cast<uint16_t>(static_cast<float>(count) * decay);
    for (uint8_t& steps : page.unused_steps)
      steps = static_cast<uint8_t>(std::min<uint64_t>(steps + StepsSince(page), UINT8_MAX));
    page.step = Step();
  }
  uint16_t& reads = page.counts[IndexOf(chunk, Access::kRead)];
  uint16_t& writes = page.counts[IndexOf(chunk, Access::kWrite)];
  if (const uint8_t steps = std::exchange(page.unused_steps[chunk % kPageChunks], 0); steps > 1) {
    const float share = ShareLeft(static_cast<float>(reads + writes) / kCountsPerRequest, steps - 1,
                                  kRequestsMissedForGood);
    reads = static_cast<uint16_t>(static_cast<float>(reads) * share);
    writes = static_cast<uint16_t>(static_cast<float>(writes) * share);
  }
  uint16_t& count = access == Access::kRead ? reads : writes;
  count = static_cast<uint16_t>(std::min<uint32_t>(count + kCountsPerRequest, UINT16_MAX));
}

Heat HeatMap::At(VolumeId volume, uint64_t chunk) const {
  const Page* page = Find({volume, chunk / kPageChunks});
  if (page == nullptr) return {};
  const float scale = Decay(*page) / kCountsPerRequest;
  const float reads = static_cast<float>(page->counts[IndexOf(chunk, Access::kRead)]) * scale;
  const float writes = static_cast<float>(page->counts[IndexOf(chunk, Access::kWrite)]) * scale;
  // The step of its last request may have ended at once.
  const uint64_t steps =
      std::max<uint64_t>(page->unused_steps[chunk % kPageChunks] + StepsSince(*page), 1) - 1;
  const float share = ShareLeft(reads + writes, steps, kRequestsMissed);
  return {reads * share, writes * share, (reads + writes) * (1 - share)};
}

void HeatMap::Forget(VolumeId volume, uint64_t chunk) {
  auto entry = pages_.lower_bound({volume, (chunk + kPageChunks - 1) / kPageChunks});
  while (entry != pages_.end() && entry->first.volume == volume) {
    changed_.insert(entry->first);
    entry = pages_.erase(entry);
  }
}

std::vector<HeatMap::PageKey> HeatMap::TakeChanged(PageKey from, size_t most) {
  std::vector<PageKey> keys;
  for (auto key = changed_.lower_bound(from); key != changed_.end() && keys.size() < most;
       key = changed_.erase(key)) {
    keys.push_back(*key);
    if (const auto found = pages_.find(keys.back()); found != pages_.end())
      found->second.changed = false;
  }
  return keys;
}

const HeatMap::Page* HeatMap::Find(PageKey key) const {
  const auto found = pages_.find(key);
  return found == pages_.end() ? nullptr : &found->second.page;
}

void HeatMap::Load(PageKey key, const Page& page) {
  pages_[key] = {page};
  age_ = std::max(age_, static_cast<double>(page.step) / kStepsPerHalfLife);
}

uint64_t HeatMap::Step() const { return static_cast<uint64_t>(age_ * kStepsPerHalfLife); }

uint64_t HeatMap::StepsSince(const Page& page) const {
  return Step() - std::min(Step(), page.step);
}

float HeatMap::Decay(const Page& page) const {
  return std::exp2(-static_cast<float>(StepsSince(page)) / kStepsPerHalfLife);
}

// Each new page has two old ones looked at, so cold ones never pile up.
void HeatMap::DropSomeCold() {
  for (int i = 0; i < 2 && !pages_.empty(); ++i) {
    auto entry = pages_.lower_bound(next_to_check_);
    if (entry == pages_.end()) entry = pages_.begin();
    next_to_check_ = {entry->first.volume, entry->first.number + 1};
    const Page& page = entry->second.page;
    const float hottest = static_cast<float>(std::ranges::max(page.counts)) * Decay(page);
    if (hottest >= kColdHeat * kCountsPerRequest) continue;
    changed_.insert(entry->first);
    pages_.erase(entry);
  }
}

}  // namespace raidx
