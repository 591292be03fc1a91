#include "pool/stripe_set.h"

#include <algorithm>
#include <array>

namespace raidx {
namespace {

constexpr size_t kLongestRunBlocks = 4 * kMiB / kBlockBytes;

}  // namespace

StripeSet::StripeSet(Core& core, const Bundle& bundle, IoClass io_class)
    : core_(core),
      io_class_(io_class),
      code_(Code::Of(bundle.shape)),
      chunks_(bundle.chunks),
      erred_(chunks_.size()),
      stripes_in_bundle_(static_cast<uint32_t>(core.geometry.blocks_per_chunk() / code_.rows())),
      slots_(chunks_.size()) {
  sessions_.reserve(chunks_.size());
  for (const ChunkRef& ref : chunks_) sessions_.push_back(core.members.SessionOf(ref.member));
}

Task<> StripeSet::LoadSlots() {
  for (size_t position = 0; position < chunks_.size(); ++position) {
    if (!chunks_[position].placed()) continue;
    // A client may come to wait for the same page, so it is never postponed.
    const IoClass io_class = io_class_ == IoClass::kClient ? io_class_ : IoClass::kBackground;
    slots_[position] = co_await core_.checksums.Load(chunks_[position].address(), io_class);
  }
}

void StripeSet::Select(std::vector<uint32_t> stripes) {
  stripes_ = std::move(stripes);
  states_.assign(stripes_.size(), {});
  blocks_.clear();
  for (size_t index = 0; index < stripes_.size(); ++index) {
    for (Cell cell = 0; cell < code_.cells(); ++cell) {
      const Slot slot = SlotOf(index, cell);
      states_[index].stored[cell] = IsStored(slot);
      states_[index].known[cell] = IsZeros(slot);
    }
  }
}

Task<> StripeSet::Fetch() {
  std::vector<CellSet> reads(stripes_.size());
  while (true) {
    CellSet any;
    for (size_t index = 0; index < reads.size(); ++index) any |= reads[index] = NextReads(index);
    if (any.none()) break;
    blocks_.resize(stripes_.size() * code_.cells());
    TaskGroup runs(core_.loop);
    for (Cell cell = 0; cell < code_.cells(); ++cell) {
      if (any[cell]) StartReads(cell, reads, runs);
    }
    co_await runs.Join();
  }

  TaskGroup mends(core_.loop);
  for (size_t index = 0; index < stripes_.size(); ++index) {
    const State& state = states_[index];
    const CellSet missing = (state.wanted | state.failed) & state.stored & ~state.known;
    for (Cell cell = 0; missing.any() && cell < code_.cells(); ++cell) {
      if (!missing[cell]) continue;
      Decode(index, cell);
      if (state.failed[cell] && state.known[cell]) mends.Spawn(Mend(index, cell));
    }
  }
  co_await mends.Join();
}

Buffer StripeSet::Block(size_t index, Cell cell) const {
  Check(states_[index].known[cell], "only a known block is used");
  if (!states_[index].stored[cell]) return Buffer::SharedZeros(kBlockBytes);
  return blocks_[index * code_.cells() + cell];
}

CellSet StripeSet::Usable(size_t index, bool even_stale) const {
  CellSet usable = states_[index].stored & ~states_[index].failed;
  for (Cell cell = 0; cell < code_.cells(); ++cell) {
    const ChunkRef& ref = chunks_[PositionOf(cell)];
    if (usable[cell] && ((ref.stale && !even_stale) || !Reachable(PositionOf(cell)))) {
      usable.reset(cell);
    }
  }
  return usable;
}

// A stale chunk is asked only when nothing else will do. Most of its blocks are current, and their
// checksums tell which.
CellSet StripeSet::NextReads(size_t index) const {
  const State& state = states_[index];
  const CellSet missing = (state.wanted | state.failed) & state.stored & ~state.known;
  if (missing.none()) return {};
  const std::array usable = {Usable(index, false), Usable(index, true)};
  CellSet reads = missing & usable[0];
  for (Cell cell = 0; cell < code_.cells(); ++cell) {
    if (!missing[cell] || usable[0][cell]) continue;
    for (const CellSet& available : usable) {
      const Code::RecipePtr recipe = code_.Decoder(Only(cell), available | state.known);
      if (!recipe) continue;
      reads |= recipe->sources() & ~state.known;
      break;
    }
  }
  return reads;
}

void StripeSet::StartReads(Cell cell, const std::vector<CellSet>& reads, TaskGroup& runs) {
  size_t first = 0;
  while (first < reads.size()) {
    size_t count = 0;
    while (first + count < reads.size() && reads[first + count][cell] &&
           stripes_[first + count] == stripes_[first] + count && count < kLongestRunBlocks) {
      ++count;
    }
    if (count > 0) runs.Spawn(ReadRun(cell, first, count));
    first += std::max<size_t>(count, 1);
  }
}

Task<> StripeSet::ReadRun(Cell cell, size_t first, size_t count) {
  const ChunkAddress chunk = chunks_[PositionOf(cell)].address();
  const Result<Rope> read =
      co_await core_.members.Read(chunk, BlockOf(stripes_[first], cell), count, io_class_);
  if (!read && Reachable(PositionOf(cell)) && !erred_[PositionOf(cell)]) {
    erred_[PositionOf(cell)] = true;
    if (core_.on_trouble) core_.on_trouble(chunk.member, false);
  }
  if (read) {
    const Buffer blocks = read->Flatten();
    for (size_t i = 0; i < count; ++i) {
      Accept(first + i, cell, blocks.Slice(i * kBlockBytes, kBlockBytes));
    }
  } else if (count == 1) {
    states_[first].failed.set(cell);
  } else if (Reachable(PositionOf(cell))) {  // One bad sector costs only its own block.
    co_await ReadRun(cell, first, count / 2);
    co_await ReadRun(cell, first + count / 2, count - count / 2);
  }
}

void StripeSet::Accept(size_t index, Cell cell, Buffer block) {
  if (raidx::SlotOf(block.bytes()) == SlotOf(index, cell)) {
    At(index, cell) = std::move(block);
    states_[index].known.set(cell);
    return;
  }
  states_[index].failed.set(cell);
  const ChunkRef& ref = chunks_[PositionOf(cell)];
  if (!ref.stale) ++core_.members[ref.member].counters().checksum_errors;
}

void StripeSet::Decode(size_t index, Cell cell) {
  const Code::RecipePtr recipe = code_.Decoder(Only(cell), states_[index].known);
  if (!recipe) return;
  std::array<const uint8_t*, kMaxCells> inputs{};
  for (Cell source = 0; source < code_.cells(); ++source) {
    if (recipe->sources()[source]) inputs[source] = Block(index, source).data();
  }
  Buffer block = Buffer::Allocate(kBlockBytes);
  std::array<uint8_t*, kMaxCells> outputs{};
  outputs[cell] = block.data();
  recipe->Run(inputs, outputs, kBlockBytes);
  if (raidx::SlotOf(block.bytes()) != SlotOf(index, cell)) return;
  blocks_.resize(stripes_.size() * code_.cells());
  At(index, cell) = std::move(block);
  states_[index].known.set(cell);
}

Task<> StripeSet::Mend(size_t index, Cell cell) {
  // After a halt, the tables may be ahead of what the journal could replay.
  if (core_.read_only || !core_.status()) co_return;
  const uint32_t position = PositionOf(cell);
  if (!Reachable(position)) co_return;
  const ChunkRef& ref = chunks_[position];
  const uint32_t block = BlockOf(stripes_[index], cell);
  co_await core_.members.Write(ref.address(), block, Rope(At(index, cell)), io_class_);
  const Result<Rope> back = co_await core_.members.Read(ref.address(), block, 1, io_class_);
  if (!Reachable(position)) co_return;
  Member& member = core_.members[ref.member];
  if (!back || raidx::SlotOf(back->Flatten().bytes()) != SlotOf(index, cell)) {
    member.Drop("it does not keep what is written to it");
  } else if (!ref.stale) {
    ++member.counters().mended_blocks;
  }
}

}  // namespace raidx
