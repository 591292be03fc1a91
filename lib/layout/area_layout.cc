#include "layout/area_layout.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <set>
#include <tuple>

namespace raidx {
namespace {

using Reserve = Space::Reserve;

// While others have room, no member that also holds data gives more than this part of itself.
constexpr uint64_t kSystemShare = 6;

// What a new copy may take, from the most considerate way to the least.
enum class Manner : uint8_t { kFairShare, kUnpromised, kReserve, kAnything };

struct Run {
  ChunkAddress first;
  uint64_t chunks = 0;
};

// How many of `wanted` chunks a member can give.
uint64_t Allowance(const Space& space, const Space::Account& account, Manner manner,
                   uint64_t wanted) {
  const Reserve reserve = manner >= Manner::kReserve ? Reserve::kUse : Reserve::kKeep;
  wanted = std::min(wanted, account.RoomForSystem(reserve));
  if (manner == Manner::kAnything || account.usable == 0) return wanted;
  if (manner == Manner::kFairShare) {
    const uint64_t share = account.map.size() / kSystemShare;
    wanted = std::min(wanted, share - std::min(share, account.system));
  }
  const Demand demand = space.demand();
  std::vector<uint64_t> room = space.Room(reserve);
  const uint64_t before = room[account.domain];
  uint64_t fits = 0;
  uint64_t too_many = wanted + 1;
  while (too_many - fits > 1) {
    const uint64_t middle = std::midpoint(fits, too_many);
    room[account.domain] = before - std::min(middle, account.Room(reserve));
    (Fits(room, demand) ? fits : too_many) = middle;
  }
  return fits;
}

Run LongestRun(MemberId id, const FreeMap& map, uint64_t wanted) {
  Run best;
  std::optional<uint64_t> first = map.NextFree();
  while (first && best.chunks < wanted) {
    const uint64_t length = map.RunLength(*first, wanted);
    if (length > best.chunks) best = {{id, static_cast<ChunkIndex>(*first)}, length};
    first = map.NextFree(*first + length);
  }
  return best;
}

// Members meant for the journal come first, and then the tiers.
using Rank = uint32_t;
constexpr Rank kAnyRank = UINT32_MAX;
Rank RankOf(const Space::Account& account) { return account.journal_only ? 0 : account.tier + 1; }

bool Counts(const Space::Account& account, Rank worst) {
  return account.online && account.open && RankOf(account) <= worst;
}

std::set<uint32_t> DomainsOf(const Space& space, const AreaSegment& segment, Rank worst) {
  std::set<uint32_t> domains;
  for (const ChunkAddress copy : segment.copies) {
    const Space::Account& account = space.account(copy.member);
    if (Counts(account, worst)) domains.insert(account.domain);
  }
  return domains;
}

// Where the next copy of `segment` goes, or its beginning. The fastest members come first, then
// those with the most room, which bundles can least use up.
Run FindRun(const Space& space, const AreaSegment& segment, Rank worst_rank, Manner worst) {
  const std::set<uint32_t> taken = DomainsOf(space, segment, worst_rank);
  std::vector<MemberId> order;
  for (const auto& [id, account] : space.accounts()) {
    if (Counts(account, worst_rank) && !taken.contains(account.domain)) order.push_back(id);
  }
  std::ranges::sort(order, {}, [&](MemberId id) {
    const Space::Account& account = space.account(id);
    return std::tuple(account.tier, ~(account.RoomForSystem(Reserve::kUse) + account.system), id);
  });
  for (const Manner manner :
       {Manner::kFairShare, Manner::kUnpromised, Manner::kReserve, Manner::kAnything}) {
    for (size_t i = 0; manner <= worst && i < order.size(); ++i) {
      const Space::Account& account = space.account(order[i]);
      const Run run =
          LongestRun(order[i], account.map, Allowance(space, account, manner, segment.chunks));
      if (run.chunks > 0) return run;
    }
  }
  return {};
}

void Split(AreaLayout& layout, size_t index, uint32_t head_chunks) {
  AreaSegment tail = layout[index];
  tail.chunks -= head_chunks;
  for (ChunkAddress& copy : tail.copies) copy.index = ChunkIndex{Raw(copy.index) + head_chunks};
  layout[index].chunks = head_chunks;
  layout.insert(layout.begin() + static_cast<std::ptrdiff_t>(index) + 1, std::move(tail));
}

// Moves the copies for which `goes` holds, asked in order, from `segment` to `dropped`.
void Drop(AreaSegment& segment, AreaLayout& dropped, const auto& goes) {
  for (const ChunkAddress copy : std::exchange(segment.copies, {})) {
    if (goes(copy.member)) {
      dropped.push_back({segment.chunks, {copy}});
    } else {
      segment.copies.push_back(copy);
    }
  }
}

// Gives each segment that has fewer than `copies` on members up to a rank one more.
void AddCopy(AreaLayout& layout, Space& space, uint32_t copies, Rank worst_rank, Manner worst,
             size_t max_segments) {
  for (size_t i = 0; i < layout.size(); ++i) {
    if (DomainsOf(space, layout[i], worst_rank).size() >= copies) continue;
    const Run run = FindRun(space, layout[i], worst_rank, worst);
    const bool splits = run.chunks < layout[i].chunks;
    if (run.chunks == 0 || (splits && layout.size() >= max_segments)) continue;
    if (splits) Split(layout, i, static_cast<uint32_t>(run.chunks));
    space.TakeForSystem(run.first, run.chunks);
    layout[i].copies.push_back(run.first);
  }
}

}  // namespace

void AddCopies(AreaLayout& layout, Space& space, const CopyRule& rule) {
  for (const Rank worst_rank : {Rank{0}, kAnyRank}) {
    for (uint32_t copies = 1; copies <= rule.wanted; ++copies) {
      const Manner worst = copies <= rule.wanted_at_any_cost ? Manner::kAnything : Manner::kReserve;
      AddCopy(layout, space, copies, worst_rank, worst, rule.max_segments);
    }
  }
}

// It leaves half of the segments for copies that are needed.
void AddFasterCopies(AreaLayout& layout, Space& space, const CopyRule& rule) {
  for (Rank worst_rank = 1; worst_rank <= space.SlowestTier(); ++worst_rank) {
    for (uint32_t copies = 1; copies <= rule.wanted; ++copies) {
      AddCopy(layout, space, copies, worst_rank, Manner::kFairShare, rule.max_segments / 2);
    }
  }
}

AreaLayout DropCopies(AreaLayout& layout, const std::function<bool(MemberId)>& gone) {
  AreaLayout dropped;
  for (AreaSegment& segment : layout) Drop(segment, dropped, gone);
  return dropped;
}

AreaLayout DropSurplus(AreaLayout& layout, const Space& space, uint32_t wanted) {
  wanted = std::clamp(MostCopies(space), 1U, wanted);
  AreaLayout dropped;
  for (AreaSegment& segment : layout) {
    std::ranges::sort(segment.copies, {}, [&](ChunkAddress copy) {
      const Space::Account& account = space.account(copy.member);
      return std::tuple(!account.online, !account.open, RankOf(account), copy);
    });
    std::set<uint32_t> domains;
    Drop(segment, dropped, [&](MemberId id) {
      return domains.size() >= wanted || !domains.insert(space.account(id).domain).second;
    });
  }
  return dropped;
}

uint32_t FewestCopies(const AreaLayout& layout, const std::function<bool(MemberId)>& counts) {
  uint32_t fewest = UINT32_MAX;
  for (const AreaSegment& segment : layout) {
    const auto copies = std::ranges::count_if(segment.copies, counts, &ChunkAddress::member);
    fewest = std::min(fewest, static_cast<uint32_t>(copies));
  }
  return fewest;
}

uint32_t MostCopies(const Space& space, bool online_only) {
  std::set<uint32_t> domains;
  for (const auto& [id, account] : space.accounts()) {
    if (account.open && (account.online || !online_only)) domains.insert(account.domain);
  }
  return static_cast<uint32_t>(domains.size());
}

}  // namespace raidx
