#pragma once

#include <vector>

#include "codes/code.h"
#include "io/task_group.h"
#include "pool/core.h"

namespace raidx {

// Some stripes of one bundle, as the members hold them. A stripe is one block from each cell: the
// least that the code joins.
//
// It gets the blocks that are wanted in whatever way works, verifies each against its slot, and
// rewrites those that it finds bad. The bundle must not change meanwhile: the user holds its lock,
// or is the one who changes it.
class StripeSet {
 public:
  StripeSet(Core& core, const Bundle& bundle, IoClass io_class);

  Task<> LoadSlots();
  std::vector<Checksums::Slots>& slots() { return slots_; }

  Code& code() const { return code_; }
  const ChunkRef& chunk(uint32_t position) const { return chunks_[position]; }
  // Whether its member has been online ever since this set was made.
  bool Reachable(uint32_t position) const {
    return sessions_[position] != 0 &&
           sessions_[position] == core_.members.SessionOf(chunks_[position].member);
  }
  bool WasOnline(uint32_t position) const { return sessions_[position] != 0; }
  uint32_t stripes_in_bundle() const { return stripes_in_bundle_; }

  // Which stripes, in ascending order. From here on a stripe is named by its index in this list.
  void Select(std::vector<uint32_t> stripes);
  const std::vector<uint32_t>& stripes() const { return stripes_; }

  uint32_t PositionOf(Cell cell) const { return cell / code_.rows(); }
  // The number in its chunk of a stripe's block.
  uint32_t BlockOf(uint32_t stripe, Cell cell) const {
    return cell % code_.rows() * stripes_in_bundle_ + stripe;
  }
  Slot SlotAt(uint32_t position, uint64_t block) const {
    return chunks_[position].blank ? Slot::kHole : slots_[position].Get(block);
  }
  Slot SlotOf(size_t index, Cell cell) const {
    return SlotAt(PositionOf(cell), BlockOf(stripes_[index], cell));
  }

  // The cells that are zeros or have been fetched, and those that a plain read should give.
  const CellSet& Known(size_t index) const { return states_[index].known; }
  CellSet Readable(size_t index) const { return Usable(index, false); }

  const CellSet& Wanted(size_t index) const { return states_[index].wanted; }
  const CellSet& Failed(size_t index) const { return states_[index].failed; }
  void Want(size_t index, const CellSet& cells) { states_[index].wanted |= cells; }
  Task<> Fetch();

  // Of a known cell.
  Buffer Block(size_t index, Cell cell) const;

 private:
  struct State {
    CellSet stored;  // Its slot is a checksum.
    CellSet known;
    CellSet wanted;
    CellSet failed;  // Reading it gave an error or wrong bytes.
  };

  CellSet Usable(size_t index, bool even_stale) const;
  CellSet NextReads(size_t index) const;
  void StartReads(Cell cell, const std::vector<CellSet>& reads, TaskGroup& runs);
  Task<> ReadRun(Cell cell, size_t first, size_t count);
  void Accept(size_t index, Cell cell, Buffer block);
  void Decode(size_t index, Cell cell);
  Task<> Mend(size_t index, Cell cell);
  Buffer& At(size_t index, Cell cell) { return blocks_[index * code_.cells() + cell]; }

  Core& core_;
  IoClass io_class_;
  Code& code_;
  std::vector<ChunkRef> chunks_;
  std::vector<uint64_t> sessions_;
  std::vector<bool> erred_;  // A read of the chunk has failed.
  uint32_t stripes_in_bundle_;
  std::vector<Checksums::Slots> slots_;
  std::vector<uint32_t> stripes_;
  std::vector<State> states_;
  std::vector<Buffer> blocks_;  // Sized by the first Fetch() that has something to read.
};

// The set of just one cell.
inline CellSet Only(Cell cell) { return CellSet().set(cell); }

}  // namespace raidx
