#pragma once

#include <set>

#include "catalog/catalog.h"
#include "io/signal.h"
#include "layout/heat.h"
#include "layout/space.h"
#include "member/members.h"

namespace raidx {

// What clients do to the pool: when they ask, what queues they meet, and which chunks cost seeks.
//
// Heat ages with the requests that slow members have to serve, by half for every so many times the
// chunks that the fast members hold. So a small SSD follows a shift in seconds, a large one gathers
// evidence for hours, and nothing is forgotten while the fast members serve it all. It also halves
// each week.
class Usage {
 public:
  // `news` is notified of the first request after WatchForRequest().
  Usage(const Members& members, Signal& news) : members_(members), news_(news) {}

  // The members or their tiers have changed.
  void Fit(const Space& space);

  // `seeks` if it is a read or write that does not continue a stream.
  void NoteRequest(bool seeks);
  // Such a request needs this chunk, and reads of it go to a member of `tier`.
  void NoteSeek(VolumeId volume, uint64_t chunk, Access access, Tier tier);

  uint64_t requests() const { return requests_; }
  Duration last_request() const { return last_request_; }
  void WatchForRequest() { watched_ = true; }

  // Up to date with the clock.
  HeatMap& heat();

  Duration last_slow_seek() const { return last_slow_seek_; }
  Duration last_save() const { return last_save_; }
  // Checkpoints save the heat now and then, and from this call on until they have been through all
  // of it.
  void RequestSave();
  bool saving() const { return next_to_save_.has_value(); }
  // Returns whether there is more.
  bool Save(Catalog& catalog, size_t most_pages);
  void Load(HeatMap::PageKey key, const HeatMap::Page& page);

 private:
  const Members& members_;
  Signal& news_;
  bool watched_ = false;
  uint64_t requests_ = 0;
  Duration last_request_ = -std::chrono::hours(1);
  double request_gap_seconds_ = 0;

  HeatMap heat_;
  Duration aged_at_ = members_.loop().Now();
  double age_per_seek_ = 0;
  Tier slowest_tier_ = 0;
  Duration last_slow_seek_ = last_request_;
  std::pair<VolumeId, uint64_t> last_chunk_;
  uint64_t burst_ = 0;  // Seeks in a row within that chunk.

  std::set<HeatMap::PageKey> saved_;
  size_t most_saved_ = 0;
  std::optional<HeatMap::PageKey> next_to_save_;
  Duration last_save_ = members_.loop().Now();
};

}  // namespace raidx
