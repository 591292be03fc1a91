#pragma once

#include <deque>
#include <set>

#include "pool/losses.h"
#include "pool/reshape_plan.h"

namespace raidx {

// Fills the chunks of a plan from the bundles that it replaces, a window of stripes at a time. It
// reads only blocks that were written. Nobody may destage those bundles meanwhile.
class ReshapeCopy {
 public:
  // The plan's new chunks have their indexes.
  ReshapeCopy(Core& core, Volume& volume, const ReshapePlan& plan, IoClass io_class);

  // Returns once the chunks are written. False if blocks cannot be read now that a missing member
  // may yet bring back.
  Task<bool> Run();

  std::set<MemberId> WrittenMembers() const;
  // After those are flushed: whether the chunks are durable.
  bool TargetsAreReachable() const;

  // Whether the plan only reads.
  bool changes_nothing() const { return same_bundle_ && plan_.verify && sessions_.empty(); }

  // The new bundles.
  Reshaped TakeResult() { return std::move(result_); }
  // Whether some parity is lost that could be worked out again.
  bool found_lost_parity() const { return found_lost_parity_; }

 private:
  struct Source {
    uint64_t start = 0;
    StripeSet stripes;
  };
  // One of the old cells.
  struct Origin {
    StripeSet* stripes = nullptr;  // Null in a gap.
    Cell cell = 0;
  };
  struct Block {
    Slot slot = Slot::kHole;
    Buffer bytes;  // If it is stored, and known.

    bool known() const { return IsZeros(slot) || !bytes.empty(); }
  };

  Origin OriginOf(const ReshapePlan::Target& target, uint32_t position);
  void WantWindow(const ReshapePlan::Target& target, size_t count);
  bool NoteUnreadable(Losses& losses);
  Block OldBlock(const Origin& origin, size_t index) const;
  Block ParityOf(const ReshapePlan::Target& target, const std::vector<Origin>& origins,
                 uint32_t position, size_t index) const;
  void WriteWindow(size_t number, uint32_t first_block, size_t count, TaskGroup& writes);
  bool AwaitsAMember() const;
  void Finish();

  Core& core_;
  Volume& volume_;
  const ReshapePlan& plan_;
  IoClass io_class_;
  std::deque<Source> sources_;
  bool same_bundle_ = false;  // The one target is the one source, so its parity is good.
  std::map<MemberId, uint64_t> sessions_;  // Of the members that are written to.
  Reshaped result_;
  bool found_lost_parity_ = false;
};

}  // namespace raidx
