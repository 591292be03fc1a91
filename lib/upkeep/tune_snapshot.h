#pragma once

#include <map>
#include <vector>

#include "layout/heat.h"
#include "upkeep/room_ledger.h"

namespace raidx {

struct TuneMember {
  uint32_t domain = 0;
  Tier tier = 0;
  Speed speed;
  bool open = true;                         // It is online and takes chunks.
  double load = 0;                          // The queue that requests meet,
  double delay_seconds = 0;                 // and how long it holds them up.
  uint64_t chunks_left_today = UINT64_MAX;  // That tuning may write to it.
  double read_heat = 0;                     // Of all the chunks that are read from it.
  double heat = 0;                          // That it has to serve, of volumes that are not pinned.

  double latency_seconds() const { return speed.read.latency_seconds(); }
  double response_seconds() const { return latency_seconds() + delay_seconds; }
};
using TuneMembers = std::map<MemberId, TuneMember>;

// The heat that stands for a pin to the fast members.
inline constexpr float kPinnedHeat = 1e6;

struct TuneBundle {
  BundleKey key;
  Shape shape;
  std::vector<MemberId> members;  // By position; kNoMember for a chunk that has no place.
  std::vector<Heat> heat;         // Of its data chunks.
  Affinity affinity = Affinity::kNone;

  // The part of the heat that a position's member has to serve. Of copies, the fastest is read.
  Heat HeatAt(uint32_t position, const TuneMembers& all) const;
};

// All that the tuner's policy knows.
struct TuneSnapshot {
  uint64_t chunk_bytes = 0;
  TuneMembers members;
  RoomLedger room;
  // Those with the hottest chunks, and with the coldest chunks on fast members.
  std::vector<TuneBundle> bundles;
  // The coldest chunk on the fast members is in part just unlucky. This is the heat below which
  // a sixteenth of them lie.
  double cold_heat = 0;
  // The heat of the chunks that would not fit on the fast members even if those held twice as many.
  // A pause in the use of a chunk is no reason to evict it for one of that crowd.
  double crowd_heat = 0;

  bool by_heat = true;  // Otherwise only pinned volumes are moved.
  bool may_mirror = true;
  bool may_shed = true;  // The load is as measured since chunks were last moved for it.
};

// Makes a snapshot of bounded size from all of a pool's bundles.
class Shortlist {
 public:
  // `snapshot` has the members.
  explicit Shortlist(TuneSnapshot& snapshot);

  void Offer(const TuneBundle& bundle);
  void Finish();

 private:
  // The bundles with the highest scores.
  class Best {
   public:
    void Offer(double score, const TuneBundle& bundle);
    void MoveTo(std::vector<TuneBundle>& bundles);

   private:
    void Trim();

    std::vector<std::pair<double, TuneBundle>> entries_;
    double least_ = -std::numeric_limits<double>::infinity();
  };

  // Evenly spaced samples of all that it is given.
  class Samples {
   public:
    void Add(double heat);
    uint64_t count() const { return count_; }
    // The heat that so many of them lie below.
    double Above(uint64_t count);

   private:
    std::vector<double> kept_;
    uint64_t stride_ = 1;
    uint64_t count_ = 0;
  };

  TuneSnapshot& snapshot_;
  Tier fastest_ = UINT8_MAX;
  Tier slowest_ = 0;
  Best to_promote_;
  Best to_evict_;
  Best to_shed_;
  Samples on_fast_;
  Samples everywhere_;
};

// Among those that are open.
std::pair<Tier, Tier> FastestAndSlowest(const TuneMembers& members);

}  // namespace raidx
