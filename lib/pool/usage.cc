#include "pool/usage.h"

#include <algorithm>

namespace raidx {
namespace {

constexpr double kSeeksPerFastChunk = 16;   // In one half-life.
constexpr uint64_t kLeastFastChunks = 256;  // Or there is too little to go by.
// A request that a fast member serves ages the heat this much less.
constexpr double kFastSeekShare = 1.0 / 16;
constexpr Duration kHalfLife = std::chrono::days(7);
constexpr uint64_t kBurstBegins = 3;
constexpr uint64_t kBurstStride = 32;

// The moving averages reach back about this far, or over this many requests if that is further.
constexpr double kLoadSeconds = 1;
constexpr double kDelaySeconds = 10;
constexpr double kLeastLoadRequests = 32;

constexpr Duration kSaveInterval = std::chrono::minutes(10);

}  // namespace

void Usage::Fit(const Space& space) {
  slowest_tier_ = space.SlowestTier();
  uint64_t chunks = 0;
  uint64_t fast_chunks = 0;
  for (const auto& [id, account] : space.accounts()) {
    if (account.open) chunks += account.usable;
    if (account.open && account.tier < slowest_tier_) fast_chunks += account.usable;
  }
  if (fast_chunks == 0) fast_chunks = chunks / 16;
  age_per_seek_ =
      1 / (kSeeksPerFastChunk * static_cast<double>(std::max(fast_chunks, kLeastFastChunks)));
  most_saved_ = Geometry::HeatPages(chunks);
  // A thin volume can be used sparsely, far beyond the size of the pool.
  heat_.set_most_pages(4096 + 4 * most_saved_);
}

void Usage::NoteRequest(bool seeks) {
  const Duration now = members_.loop().Now();
  const double gap =
      std::min(Seconds(now - std::exchange(last_request_, now)), kLoadSeconds / kLeastLoadRequests);
  request_gap_seconds_ += (gap - request_gap_seconds_) / kLeastLoadRequests;
  ++requests_;
  // Streams fill any queue, and moving chunks would not change that.
  const double delay_weight = seeks ? request_gap_seconds_ / kDelaySeconds : 0;
  for (const auto& [id, member] : members_.all()) {
    member->gauge().SampleLoad(request_gap_seconds_ / kLoadSeconds, delay_weight);
  }
  if (std::exchange(watched_, false)) news_.Notify();
}

void Usage::NoteSeek(VolumeId volume, uint64_t chunk, Access access, Tier tier) {
  const bool slow = tier >= slowest_tier_;
  if (slow) last_slow_seek_ = members_.loop().Now();
  // A backup of small files visits a chunk once, with many requests.
  burst_ = std::exchange(last_chunk_, {volume, chunk}) == std::pair(volume, chunk) ? burst_ + 1 : 0;
  if (burst_ >= kBurstBegins && burst_ % kBurstStride != 0) return;
  heat().Age(slow ? age_per_seek_ : age_per_seek_ * kFastSeekShare);
  heat_.Note(volume, chunk, access);
}

HeatMap& Usage::heat() {
  const Duration now = members_.loop().Now();
  heat_.Age(Seconds(now - std::exchange(aged_at_, now)) / Seconds(kHalfLife));
  return heat_;
}

void Usage::RequestSave() {
  if (!saving() && heat_.has_changed()) next_to_save_.emplace();
}

bool Usage::Save(Catalog& catalog, size_t most_pages) {
  if (members_.loop().Now() >= last_save_ + kSaveInterval) RequestSave();
  if (!saving()) return false;
  const std::vector<HeatMap::PageKey> keys = heat_.TakeChanged(*next_to_save_, most_pages);
  for (const HeatMap::PageKey key : keys) {
    const HeatMap::Page* page = heat_.Find(key);
    if (page == nullptr) {
      if (saved_.erase(key) > 0) catalog.DeleteHeat(key);
    } else if (saved_.contains(key) || saved_.size() < most_saved_) {
      saved_.insert(key);
      catalog.PutHeat(key, *page);
    }
  }
  next_to_save_.reset();
  if (keys.size() == most_pages) next_to_save_ = keys.back();
  last_save_ = members_.loop().Now();
  return saving();
}

void Usage::Load(HeatMap::PageKey key, const HeatMap::Page& page) {
  saved_.insert(key);
  heat_.Load(key, page);
}

}  // namespace raidx
