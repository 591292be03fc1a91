#pragma once

#include "base/random.h"
#include "member/member.h"

namespace raidx {

// Measures a member with a few reads, in a tenth of a second on an HDD, and tells its gauge. Reads
// that fail or meet other requests do not count; with too few left, the gauge stays as it is.
Task<> Probe(Loop& loop, Random& random, Member& member);

}  // namespace raidx
