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

  // Blocks with these numbers, in every data chunk.
  struct Slice {
    uint32_t first = 0;
    uint32_t end = 0;
  };

  // `writes` are in order and do not overlap; `start` is the bundle's. It selects the stripes that
  // they touch within `slice`, and foresees each cell's outcome. The new parity is that of `code`;
  // if that is not the old one, the writes must touch all of it.
  StripeEdit(StripeSet& old, Code& code, uint64_t start, std::span<const Write> writes,
             Slice slice);

  size_t size() const { return old_.stripes().size(); }
  const Change& At(size_t index, Cell cell) const { return changes_[index * cells_ + cell]; }
  ByteRange RangeOf(size_t index, Cell cell) const;
  std::span<const Write> WritesOf(const Change& change) const {
    return writes_.subspan(change.first_write, change.write_count);
  }

  // Works out the bytes and slots. Where old blocks are missing, outcomes change: parity becomes
  // kLost, or data is stranded.
  Task<> Compute();

 private:
  Change& Edit(size_t index, Cell cell) { return changes_[index * cells_ + cell]; }
  void SelectStripes(Slice slice);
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
  void Salvage(size_t index, Cell parity, const CellSet& changed);
  void RunRecipe(size_t index, const Recipe& recipe, bool afresh);
  Buffer ParityBlock(size_t index, Cell cell);

  StripeSet& old_;
  Code& code_;
  uint32_t cells_;
  uint64_t start_;
  uint32_t blocks_per_chunk_;
  std::span<const Write> writes_;
  std::vector<Change> changes_;
  std::vector<Buffer> parity_;  // For each parity cell, a block for each stripe.
  std::vector<const uint8_t*> inputs_;
  std::vector<uint8_t*> outputs_;
};

}  // namespace raidx
