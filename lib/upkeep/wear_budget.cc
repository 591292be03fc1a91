#include "upkeep/wear_budget.h"

#include <algorithm>

namespace raidx {
namespace {

constexpr std::string_view kBudgetNote = "tune";
// Consumer SSDs are rated for about a third of their size a day.
constexpr uint64_t kDailyPart = 4;
constexpr uint64_t kLeastDailyBytes = 32 * kGiB;

struct MemberWear {
  MemberId member{};
  uint64_t bytes = 0;
};
struct DayOfWear {
  uint32_t seconds = 0;
  std::vector<MemberWear> members;
};

void Fields(auto& codec, Like<MemberWear> auto& wear) { codec(wear.member, wear.bytes); }
void Fields(auto& codec, Like<DayOfWear> auto& day) { codec(day.seconds, day.members); }

}  // namespace

WearBudget::WearBudget(Core& core) : core_(core) {
  DayOfWear day;
  if (!Decode(core.tables.JobNote(std::string(kBudgetNote)), day)) return;
  dawn_ -= std::chrono::seconds(day.seconds);
  for (const MemberWear wear : day.members) spent_[wear.member] = wear.bytes;
}

uint64_t WearBudget::DailyBytes(MemberId id) const {
  const uint64_t size_bytes = core_.space.account(id).map.size() * core_.geometry.chunk_bytes;
  return core_.tunables.tuner_daily_bytes.value_or(
      std::max(size_bytes / kDailyPart, kLeastDailyBytes));
}

uint64_t WearBudget::SpentBytes(MemberId id) const {
  const auto found = spent_.find(id);
  return found == spent_.end() || IsOver() ? 0 : found->second;
}

uint64_t WearBudget::ChunksLeft(MemberId id) const {
  return (DailyBytes(id) - std::min(DailyBytes(id), SpentBytes(id))) / core_.geometry.chunk_bytes;
}

void WearBudget::Spend(MemberId id, uint64_t bytes) {
  if (IsOver()) {
    dawn_ = core_.loop.Now();
    spent_.clear();
  }
  spent_[id] += bytes;
  Keep();
}

void WearBudget::Keep() {
  if (spent_.empty()) return;
  DayOfWear day{static_cast<uint32_t>(Seconds(std::min(core_.loop.Now() - dawn_, kDay)))};
  for (const auto& [member, bytes] : spent_) day.members.push_back({member, bytes});
  core_.tables.SetJobNote(std::string(kBudgetNote), Encode(day));
}

}  // namespace raidx
