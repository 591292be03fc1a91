#include "layout/area_layout.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <tuple>

namespace raidx {
namespace {

using Reserve = Space::Reserve;

// While others have room, no member gives more than this part of itself.
constexpr uint64_t kSystemShare = 6;

struct Run {
  ChunkAddress first;
  uint64_t chunks = 0;
};

// How many of `wanted` chunks a member can give while the demand still fits.
uint64_t Allowance(const Space& space, const Space::Account& account, Reserve reserve,
                   uint64_t wanted) {
  std::vector<uint64_t> room = space.Room(reserve);
  const uint64_t before = room[account.domain];
  uint64_t fits = 0;
  uint64_t too_many = std::min(wanted, account.Room(reserve)) + 1;
  while (too_many - fits > 1) {
    const uint64_t middle = std::midpoint(fits, too_many);
    room[account.domain] = before - middle;
    (Fits(room, space.demand()) ? fits : too_many) = middle;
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

// Where the next copy of `segment` goes, or its beginning. Members without moving parts come
// first, then those with the most room, which bundles can least use up.
Run FindRun(const Space& space, const AreaSegment& segment) {
  std::vector<MemberId> order;
  for (const auto& [id, account] : space.accounts()) {
    const auto in_domain = [&](ChunkAddress copy) {
      return space.account(copy.member).domain == account.domain;
    };
    if (account.online && std::ranges::none_of(segment.copies, in_domain)) order.push_back(id);
  }
  std::ranges::sort(order, {}, [&](MemberId id) {
    const Space::Account& account = space.account(id);
    return std::tuple(account.rotational, ~(account.Room(Reserve::kUse) + account.system), id);
  });
  for (const auto& [reserve, fair] :
       {std::pair(Reserve::kKeep, true), std::pair(Reserve::kKeep, false),
        std::pair(Reserve::kUse, false)}) {
    for (const MemberId id : order) {
      const Space::Account& account = space.account(id);
      const uint64_t share = account.map.size() / (fair ? kSystemShare : 1);
      const uint64_t wanted =
          std::min<uint64_t>(segment.chunks, share - std::min(share, account.system));
      const Run run = LongestRun(id, account.map, Allowance(space, account, reserve, wanted));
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

}  // namespace

void AddCopies(AreaLayout& layout, Space& space, uint32_t wanted, size_t max_segments) {
  for (uint32_t copies = 1; copies <= wanted; ++copies) {
    for (size_t i = 0; i < layout.size(); ++i) {
      if (layout[i].copies.size() >= copies) continue;
      const Run run = FindRun(space, layout[i]);
      const bool splits = run.chunks < layout[i].chunks;
      if (run.chunks == 0 || (splits && layout.size() >= max_segments)) continue;
      if (splits) Split(layout, i, static_cast<uint32_t>(run.chunks));
      space.TakeForSystem(run.first, run.chunks);
      layout[i].copies.push_back(run.first);
    }
  }
}

AreaLayout DropCopies(AreaLayout& layout, const std::function<bool(MemberId)>& gone) {
  AreaLayout dropped;
  for (AreaSegment& segment : layout) {
    std::erase_if(segment.copies, [&](ChunkAddress copy) {
      if (!gone(copy.member)) return false;
      dropped.push_back({segment.chunks, {copy}});
      return true;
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

}  // namespace raidx
