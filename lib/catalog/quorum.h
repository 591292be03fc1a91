#pragma once

// Whether some members are enough to speak for the pool. Each failure domain of a view has one
// vote, which its members share equally, so any two majorities have a member in common.

#include <functional>
#include <vector>

#include "catalog/root.h"

namespace raidx {

enum class Share : uint8_t { kMinority, kHalf, kMajority };

// The views that another head might go by. Whoever acts needs a share of each.
using Views = std::vector<std::vector<MemberId>>;

// The confirmed one, and the proposed one, which some member may hold as confirmed.
Views ViewsOf(const Root& root);

// The least share that the members for which `counts` holds have of any view. Members that have
// left the pool have no vote.
Share ShareOf(const Root& root, const Views& views, const std::function<bool(MemberId)>& counts);

// Whether it has members on chunk servers, which another head can reach.
bool IsShared(const Root& root);

}  // namespace raidx
