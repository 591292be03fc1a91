#include "layout/placement.h"

#include <algorithm>
#include <bitset>
#include <tuple>

#include "layout/colours.h"

namespace raidx {
namespace {

using Reserve = Space::Reserve;

double Fullness(const Space::Account& account) {
  return static_cast<double>(account.used + 1) /
         static_cast<double>(account.usable - std::min(account.usable, account.system) + 1);
}

// One way to look for members: with or without the reserve, and with or without absent members.
class Search {
 public:
  Search(const Space& space, Reserve reserve, bool allow_absent,
         Space::Among among = Space::Among::kOpen)
      : space_(space), reserve_(reserve), among_(among), room_(space.Room(reserve, among)) {
    std::vector<std::optional<MemberId>> best(space.domains());
    const auto rank = [&](MemberId id) {
      return std::tuple(!space.account(id).online, Fullness(space.account(id)));
    };
    for (const auto& [id, account] : space.accounts()) {
      if (account.Room(reserve, among) == 0 || (!account.online && !allow_absent)) continue;
      std::optional<MemberId>& holder = best[account.domain];
      if (!holder || rank(id) < rank(*holder)) holder = id;
    }
    for (const std::optional<MemberId>& id : best) {
      if (id) candidates_.push_back(*id);
    }
  }

  // The best member of each domain, the domain with the most room first.
  std::vector<MemberId> Emptiest() const {
    return SortedBy([&](const Space::Account& account) { return ~room_[account.domain]; });
  }

  // The same, first the domain that is furthest below its share of the most bundles that fit.
  std::vector<MemberId> LeastFilled(uint32_t width) const {
    std::vector<uint64_t> used(room_.size());
    for (const auto& [id, account] : space_.accounts()) used[account.domain] += account.used;
    std::vector<uint64_t> size = room_;
    for (size_t i = 0; i < size.size(); ++i) size[i] += used[i];
    const uint64_t most = std::max<uint64_t>(MostBundles(size, width), 1);
    return SortedBy([&](const Space::Account& account) {
      const auto share = static_cast<double>(std::min(size[account.domain], most));
      return std::tuple(!account.online, (static_cast<double>(used[account.domain]) + 0.5) / share);
    });
  }

  // Whether `demand` still fits after a chunk is taken from each of `members`.
  bool Allows(std::span<const MemberId> members, const Demand& demand) const {
    std::vector<uint64_t> room = room_;
    for (const MemberId id : members) {
      const Space::Account& account = space_.account(id);
      if (account.Room(reserve_, among_) == 0) return false;
      --room[account.domain];
    }
    return Fits(room, demand);
  }

 private:
  std::vector<MemberId> SortedBy(const auto& key) const {
    std::vector<std::pair<decltype(key(Space::Account())), MemberId>> keyed;
    keyed.reserve(candidates_.size());
    for (const MemberId id : candidates_) keyed.emplace_back(key(space_.account(id)), id);
    std::ranges::sort(keyed);
    std::vector<MemberId> sorted;
    sorted.reserve(keyed.size());
    for (const auto& [value, id] : keyed) sorted.push_back(id);
    return sorted;
  }

  const Space& space_;
  Reserve reserve_;
  Space::Among among_;
  std::vector<uint64_t> room_;
  std::vector<MemberId> candidates_;
};

// The first `width` of `order`, by id; empty if there are fewer.
std::vector<MemberId> FirstOf(std::vector<MemberId> order, uint32_t width) {
  order.resize(order.size() < width ? 0 : width);
  std::ranges::sort(order);
  return order;
}

// Without those whose colour has come before.
std::vector<MemberId> OneOfEachColour(const Space& space, std::vector<MemberId> order) {
  std::bitset<kNoColour> seen;
  std::erase_if(order, [&](MemberId id) {
    const Colour colour = space.account(id).colour;
    if (colour == kNoColour) return false;
    const bool again = seen[colour];
    seen.set(colour);
    return again;
  });
  return order;
}

std::vector<bool> DomainsOf(const Space& space, std::span<const ChunkRef> chunks) {
  std::vector<bool> taken(space.domains());
  for (const ChunkRef& chunk : chunks) {
    if (chunk.placed()) taken[space.account(chunk.member).domain] = true;
  }
  return taken;
}

std::vector<MemberId> TryOnce(const Space& space, const PlacementRequest& request, Reserve reserve,
                              uint32_t most_absent) {
  const uint32_t width = request.shape.width();
  Space::Promises kept;
  if (request.promised) kept[*request.promised] = 1;
  const Demand rest = space.demand(kept, request.among);
  const Search search(space, reserve, most_absent > 0, request.among);
  std::vector<MemberId> chosen;
  const auto will_do = [&](std::vector<MemberId> order) {
    chosen = FirstOf(std::move(order), width);
    const auto absent =
        std::ranges::count_if(chosen, [&](MemberId id) { return !space.account(id).online; });
    return !chosen.empty() && absent <= most_absent && search.Allows(chosen, rest);
  };
  // Taking the emptiest keeps every demand that fits fitting (Ryser), so it is the last resort.
  const bool found =
      will_do(OneOfEachColour(space, request.preferred)) ||
      (request.spread && will_do(OneOfEachColour(space, search.LeastFilled(width)))) ||
      will_do(OneOfEachColour(space, search.Emptiest())) || will_do(search.Emptiest());
  return found ? chosen : std::vector<MemberId>();
}

}  // namespace

std::vector<MemberId> ChooseMembers(const Space& space, const PlacementRequest& request) {
  // New copies of the metadata may have taken promised room; the reserve then makes up for it.
  for (const Reserve reserve : {Reserve::kKeep, Reserve::kUse}) {
    for (const uint32_t most_absent : {0U, uint32_t{request.shape.m}}) {
      std::vector<MemberId> chosen = TryOnce(space, request, reserve, most_absent);
      if (!chosen.empty()) return chosen;
    }
    if (!request.promised) break;
  }
  // The write will fail for lack of members, which is better than taking another volume's room.
  if (request.among == Space::Among::kAll)
    return TryOnce(space, request, Reserve::kUse, request.shape.width());
  return {};
}

std::vector<MemberId> ScrapeMembers(const Space& space, uint32_t count, Space::Reserve reserve,
                                    bool even_closed, std::span<const ChunkRef> beside) {
  std::vector<MemberId> order;
  for (const auto& [id, account] : space.accounts()) {
    if (account.Spare(reserve) > 0 && (account.open || even_closed)) order.push_back(id);
  }
  std::ranges::sort(order, {}, [&](MemberId id) {
    const Space::Account& account = space.account(id);
    return std::tuple(!account.online, !account.open, ~account.Spare(reserve), id);
  });
  std::vector<bool> taken = DomainsOf(space, beside);
  std::vector<MemberId> chosen;
  for (const MemberId id : order) {
    if (!taken[space.account(id).domain]) chosen.push_back(id);
    taken[space.account(id).domain] = true;
  }
  return FirstOf(std::move(chosen), count);
}

std::optional<MemberId> ChooseMember(const Space& space, std::span<const ChunkRef> chunks,
                                     uint32_t position) {
  const std::vector<bool> taken = DomainsOf(space, chunks);
  const Demand demand = space.demand();
  const MemberId wish = chunks[position].member;
  for (const bool allow_absent : {false, true}) {
    const Search search(space, Reserve::kKeep, allow_absent);
    std::vector<MemberId> order = search.Emptiest();
    if (space.accounts().contains(wish)) order.insert(order.begin(), wish);
    // Those of a free colour come first.
    const std::vector<MemberId> all = order;
    std::erase_if(order, [&](MemberId id) { return !IsColourFree(space, id, chunks, position); });
    order.insert(order.end(), all.begin(), all.end());
    for (const MemberId id : order) {
      const Space::Account& account = space.account(id);
      if (taken[account.domain] || (!account.online && !allow_absent)) continue;
      if (search.Allows({&id, 1}, demand)) return id;
    }
  }
  return {};
}

}  // namespace raidx
