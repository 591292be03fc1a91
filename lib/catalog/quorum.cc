#include "catalog/quorum.h"

#include <algorithm>
#include <map>

namespace raidx {

Views ViewsOf(const Root& root) {
  Views views(2);
  for (const MemberEntry& entry : root.members) {
    if (entry.confirmed_view == root.confirmed) views[0].push_back(entry.id);
    if (entry.current) views[1].push_back(entry.id);
  }
  return views;
}

Share ShareOf(const Root& root, const Views& views, const std::function<bool(MemberId)>& counts) {
  constexpr double kRounding = 1e-9;
  Share least = Share::kMajority;
  for (const std::vector<MemberId>& view : views) {
    struct Votes {
      double cast = 0;
      double all = 0;
    };
    std::map<std::string_view, Votes> domains;
    for (const MemberId id : view) {
      const MemberEntry* entry = root.Find(id);
      if (entry == nullptr) continue;
      ++domains[entry->domain].all;
      if (counts(id)) ++domains[entry->domain].cast;
    }
    double lead = 0;
    for (const auto& [name, votes] : domains) lead += votes.cast / votes.all - 0.5;
    if (!domains.empty() && lead < kRounding)
      least = std::min(least, lead > -kRounding ? Share::kHalf : Share::kMinority);
  }
  return least;
}

bool IsShared(const Root& root) { return std::ranges::any_of(root.members, &MemberEntry::shared); }

}  // namespace raidx
