#include "layout/heat.h"

#include <algorithm>
#include <cmath>

namespace raidx {
namespace {

constexpr auto kCountsPerRequest = static_cast<uint32_t>(65536 / kMostHeat);
constexpr double kStepsPerHalfLife = 16;
constexpr float kColdHeat = 1.0F / 16;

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
    page.step = Step();
  }
  uint16_t& count = page.counts[IndexOf(chunk, access)];
  count = static_cast<uint16_t>(std::min<uint32_t>(count + kCountsPerRequest, UINT16_MAX));
}

Heat HeatMap::At(VolumeId volume, uint64_t chunk) const {
  const Page* page = Find({volume, chunk / kPageChunks});
  if (page == nullptr) return {};
  const float scale = Decay(*page) / kCountsPerRequest;
  return {static_cast<float>(page->counts[IndexOf(chunk, Access::kRead)]) * scale,
          static_cast<float>(page->counts[IndexOf(chunk, Access::kWrite)]) * scale};
}

void HeatMap::Forget(VolumeId volume, uint64_t chunk) {
  auto entry = pages_.lower_bound({volume, (chunk + kPageChunks - 1) / kPageChunks});
  while (entry != pages_.end() && entry->first.volume == volume) {
    changed_.insert(entry->first);
    entry = pages_.erase(entry);
  }
}

std::vector<HeatMap::PageKey> HeatMap::TakeChanged(size_t most) {
  std::vector<PageKey> keys;
  while (!changed_.empty() && keys.size() < most) {
    keys.push_back(changed_.extract(changed_.begin()).value());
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

float HeatMap::Decay(const Page& page) const {
  const uint64_t steps = Step() - std::min(Step(), page.step);
  return static_cast<float>(std::exp2(-static_cast<double>(steps) / kStepsPerHalfLife));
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
