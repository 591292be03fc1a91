#pragma once

#include "pool/stripe_set.h"

namespace raidx {

// Keeps a volume's list of lost blocks up to date with what a read, a scrub or a reshape finds.
class Losses {
 public:
  Losses(Core& core, Volume& volume) : core_(core), volume_(volume) {}

  // The data cell at `offset` of the volume was wanted, and has been fetched if it could be.
  void Note(uint64_t offset, const StripeSet& stripes, size_t index, Cell cell);

  // One event for all that is news.
  void Announce();

 private:
  Core& core_;
  Volume& volume_;
  uint64_t news_ = 0;
  uint64_t first_offset_ = 0;
};

}  // namespace raidx
