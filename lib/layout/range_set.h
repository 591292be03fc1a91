#pragma once

#include <map>
#include <vector>

#include "layout/bundle.h"

namespace raidx {

// A set of bytes, kept as ranges that neither overlap nor touch.
class RangeSet {
 public:
  bool empty() const { return ends_.empty(); }
  size_t size() const { return ends_.size(); }
  std::vector<ByteRange> ranges() const;

  // Each returns whether the set changed.
  bool Add(ByteRange range);
  bool Remove(ByteRange range);

  // Joins the two ranges that lie closest together, with what is between them.
  void Coarsen();

 private:
  std::map<uint64_t, uint64_t> ends_;  // By start.
};

}  // namespace raidx
