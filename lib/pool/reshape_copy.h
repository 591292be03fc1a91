#pragma once

#include <deque>
#include <set>

#include "pool/losses.h"
#include "pool/reshape_plan.h"

namespace raidx {

// Fills the chunks of a plan from the bundles that it replaces, some MiB at a time. It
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

  uint64_t read_bytes() const { return read_bytes_; }

  // The new bundles.
  Reshaped TakeResult() { return std::move(result_); }
  // Whether some parity is lost that could be worked out again.
  bool found_lost_parity() const { return found_lost_parity_; }

 private:
  struct Source {
    uint64_t start = 0;
    StripeSet stripes;
  };
  // One of the old chunks.
  struct Origin {
    StripeSet* stripes = nullptr;  // Null in a gap.
    uint32_t position = 0;
  };
  struct Block {
    Slot slot = Slot::kHole;
    Buffer bytes;  // If it is stored, and known.

    bool known() const { return IsZeros(slot) || !bytes.empty(); }
  };

  std::vector<Origin> OriginsOf(const ReshapePlan::Target& target);
  // Calls `visit(position, block, cell)` for the data that a block of a target's parity covers.
  void ForEachCovered(Shape shape, uint32_t position, uint32_t block, const auto& visit) const;
  void WantSpan(const ReshapePlan::Target& target, uint32_t first, uint32_t end);
  bool NoteUnreadable(Losses& losses);
  Block OldBlock(const Origin& origin, uint32_t block) const;
  Block ParityOf(Shape shape, const std::vector<Origin>& origins, uint32_t position,
                 uint32_t block) const;
  void WriteSpan(size_t number, uint32_t first, uint32_t end, TaskGroup& writes);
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
  uint64_t read_bytes_ = 0;
  bool found_lost_parity_ = false;
};

}  // namespace raidx
