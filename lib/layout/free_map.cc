#include "layout/free_map.h"

#include <algorithm>
#include <bit>

#include "base/check.h"

namespace raidx {
namespace {

constexpr uint64_t kWordBits = 64;
constexpr uint64_t kFullWord = ~uint64_t{0};

uint64_t BitOf(uint64_t place) { return uint64_t{1} << (place % kWordBits); }

}  // namespace

bool FreeMap::IsTaken(uint64_t place) const {
  return place / kWordBits < words_.size() && (words_[place / kWordBits] & BitOf(place)) != 0;
}

void FreeMap::Take(uint64_t place) {
  Check(place < size_ && !IsTaken(place), "only a free place is taken");
  if (place / kWordBits >= words_.size()) words_.resize(place / kWordBits + 1);
  words_[place / kWordBits] |= BitOf(place);
  ++taken_;
  while (full_words_ < words_.size() && words_[full_words_] == kFullWord) ++full_words_;
}

void FreeMap::Release(uint64_t place) {
  Check(IsTaken(place), "only a taken place is released");
  words_[place / kWordBits] &= ~BitOf(place);
  --taken_;
  full_words_ = std::min(full_words_, place / kWordBits);
}

void FreeMap::Set(uint64_t place, bool taken) {
  if (taken && !IsTaken(place)) Take(place);
  if (!taken && IsTaken(place)) Release(place);
}

std::optional<uint64_t> FreeMap::NextFree(uint64_t from) const {
  uint64_t place = std::max(from, full_words_ * kWordBits);
  while (IsTaken(place)) {
    place += static_cast<uint64_t>(std::countr_one(words_[place / kWordBits] >> place % kWordBits));
  }
  if (place >= size_) return {};
  return place;
}

std::optional<uint64_t> FreeMap::NextTaken(uint64_t from) const {
  for (uint64_t place = from; place / kWordBits < words_.size();
       place += kWordBits - place % kWordBits) {
    if (const uint64_t rest = words_[place / kWordBits] >> place % kWordBits; rest != 0)
      return place + static_cast<uint64_t>(std::countr_zero(rest));
  }
  return {};
}

uint64_t FreeMap::RunLength(uint64_t first, uint64_t most) const {
  const uint64_t end = std::min(size_, first + most);
  for (uint64_t place = first; place < std::min(end, words_.size() * kWordBits); ++place) {
    if (IsTaken(place)) return place - first;
  }
  return end - first;
}

}  // namespace raidx
