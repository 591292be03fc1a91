#pragma once

#include <span>
#include <vector>

#include "pool/stripe_set.h"

namespace raidx {

// What some writes make of the stripes that they touch: the new blocks, data and parity, and their
// slots. It reads what it needs, and writes nothing.
class StripeEdit {
 public:
  enum class Outcome : uint8_t {
    kUntouched,
    kSlotOnly,  // It gets a slot that needs no bytes.
    kBytes,
    kStranded,  // Its writes cannot be applied, and it stays as it is.
  };

  struct Change {
    Outcome outcome = Outcome::kUntouched;
    Slot slot = Slot::kHole;
    Buffer bytes;

    // For a data cell: its writes, and how many of its bytes they cover.
    uint32_t first_write = 0;
    uint16_t write_count = 0;
    uint16_t covered = 0;

    bool changes() const { return outcome == Outcome::kSlotOnly || outcome == Outcome::kBytes; }
  };

  // `writes` are in order and do not overlap; `start` is the bundle's. It selects the stripes from
  // `first_stripe` on that they touch, and foresees each cell's outcome.
  StripeEdit(StripeSet& old, uint64_t start, std::span<const Write> writes, uint32_t first_stripe);

  size_t size() const { return old_.stripes().size(); }
  const Change& At(size_t index, Cell cell) const { return changes_[index * cells_ + cell]; }
  ByteRange RangeOf(size_t index, Cell cell) const;
  std::span<const Write> WritesOf(const Change& change) const {
    return writes_.subspan(change.first_write, change.write_count);
  }

  // Keeps only the first stripes.
  void Truncate(size_t count);

  // Works out the bytes and slots. Where old blocks are missing, outcomes change: parity becomes
  // kLost, or data is stranded.
  Task<> Compute();

 private:
  Change& Edit(size_t index, Cell cell) { return changes_[index * cells_ + cell]; }
  void SelectStripes(uint32_t first_stripe);
  void Foresee(size_t index);
  void ForeseeParity(size_t index);

  CellSet Changed(size_t index) const;
  CellSet Partial(size_t index) const;
  CellSet Needs(size_t index, bool by_delta) const;
  uint64_t CostOf(size_t index, const CellSet& cells) const;
  bool CanCompute(size_t index, bool by_delta) const;
  void StrandWhatFails(size_t index);
  void ComputeData(size_t index);
  void ComputeParity(size_t index);

  StripeSet& old_;
  Code& code_;
  uint32_t cells_;
  uint64_t start_;
  std::span<const Write> writes_;
  std::vector<Change> changes_;
  std::vector<Buffer> parity_;  // For each parity cell, a block for each stripe.
};

}  // namespace raidx
