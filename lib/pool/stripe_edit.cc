#include "pool/stripe_edit.h"

#include <algorithm>
#include <array>

namespace raidx {
namespace {

using Outcome = StripeEdit::Outcome;

// Calls `visit` with each block that a write touches, counted from `start`, and its bytes there.
void ForEachBlock(const Write& write, uint64_t start, const auto& visit) {
  const uint64_t first = write.range.offset - start;
  const uint64_t end = first + write.range.length;
  for (uint64_t at = RoundDown(first, kBlockBytes); at < end; at += kBlockBytes) {
    visit(at / kBlockBytes, std::min(end, at + kBlockBytes) - std::max(first, at));
  }
}

}  // namespace

StripeEdit::StripeEdit(StripeSet& old, uint64_t start, std::span<const Write> writes,
                       uint32_t first_stripe)
    : old_(old),
      code_(old.code()),
      cells_(code_.cells()),
      start_(start),
      writes_(writes),
      parity_(cells_ - code_.data_cells()) {
  SelectStripes(first_stripe);
  for (size_t index = 0; index < size(); ++index) Foresee(index);
}

ByteRange StripeEdit::RangeOf(size_t index, Cell cell) const {
  const uint64_t block = uint64_t{cell} * old_.stripes_in_bundle() + old_.stripes()[index];
  return {start_ + block * kBlockBytes, kBlockBytes};
}

void StripeEdit::Truncate(size_t count) {
  if (count == size()) return;
  std::vector<uint32_t> stripes = old_.stripes();
  stripes.resize(count);
  old_.Select(std::move(stripes));
  changes_.resize(count * cells_);
}

Task<> StripeEdit::Compute() {
  for (size_t index = 0; index < size(); ++index) {
    const CellSet afresh = Needs(index, false);
    if ((afresh & ~old_.Known(index)).none()) continue;
    const CellSet by_delta = Needs(index, true);
    old_.Want(index, CostOf(index, by_delta) < CostOf(index, afresh) ? by_delta : afresh);
  }
  co_await old_.Fetch();

  bool lacking = false;
  for (size_t index = 0; index < size(); ++index) {
    if (CanCompute(index, false) || CanCompute(index, true)) continue;
    old_.Want(index, CellSet().set());
    lacking = true;
  }
  if (lacking) co_await old_.Fetch();

  for (size_t index = 0; index < size(); ++index) {
    StrandWhatFails(index);
    ComputeData(index);
    ComputeParity(index);
  }
}

void StripeEdit::SelectStripes(uint32_t first_stripe) {
  constexpr uint32_t kNone = UINT32_MAX;
  const uint32_t in_bundle = old_.stripes_in_bundle();
  std::vector<uint32_t> index_of(in_bundle, kNone);
  for (const Write& write : writes_) {
    ForEachBlock(write, start_, [&](uint64_t block, uint64_t) { index_of[block % in_bundle] = 0; });
  }
  std::vector<uint32_t> stripes;
  for (uint32_t stripe = first_stripe; stripe < in_bundle; ++stripe) {
    if (index_of[stripe] == kNone) continue;
    index_of[stripe] = static_cast<uint32_t>(stripes.size());
    stripes.push_back(stripe);
  }
  changes_.resize(stripes.size() * cells_);
  old_.Select(std::move(stripes));
  for (uint32_t number = 0; number < writes_.size(); ++number) {
    ForEachBlock(writes_[number], start_, [&](uint64_t block, uint64_t bytes) {
      if (block % in_bundle < first_stripe) return;
      Change& change = Edit(index_of[block % in_bundle], static_cast<Cell>(block / in_bundle));
      if (change.write_count++ == 0) change.first_write = number;
      change.covered = static_cast<uint16_t>(change.covered + bytes);
    });
  }
}

void StripeEdit::Foresee(size_t index) {
  for (Cell cell = 0; cell < code_.data_cells(); ++cell) {
    Change& change = Edit(index, cell);
    if (change.write_count == 0) continue;
    const auto has = [&](WriteKind kind) {
      return std::ranges::find(WritesOf(change), kind, &Write::kind) != WritesOf(change).end();
    };
    const Slot rest = change.covered == kBlockBytes ? Slot::kHole : old_.SlotOf(index, cell);
    if (has(WriteKind::kData) || !IsZeros(rest)) {
      change.outcome = Outcome::kBytes;
      continue;
    }
    change.slot = has(WriteKind::kZero) ? Slot::kZero : rest;
    change.outcome = Outcome::kSlotOnly;
  }
  ForeseeParity(index);
}

// A TRIM is a write of zeros, so it changes parity like any other. Only a parity block over nothing
// but zeros needs no bytes.
void StripeEdit::ForeseeParity(size_t index) {
  CellSet zeros;
  for (Cell cell = 0; cell < code_.data_cells(); ++cell) {
    const Change& change = At(index, cell);
    zeros[cell] =
        change.changes() ? change.outcome == Outcome::kSlotOnly : IsZeros(old_.SlotOf(index, cell));
  }
  const CellSet changed = Changed(index);
  for (Cell cell = code_.data_cells(); cell < cells_; ++cell) {
    const CellSet& covered = code_.Covered(cell);
    Outcome& outcome = Edit(index, cell).outcome;
    outcome = (covered & ~zeros).none() ? Outcome::kSlotOnly : Outcome::kBytes;
    if ((covered & changed).none()) outcome = Outcome::kUntouched;
  }
}

// The data cells whose contents change.
CellSet StripeEdit::Changed(size_t index) const {
  CellSet changed;
  for (Cell cell = 0; cell < code_.data_cells(); ++cell) {
    const Outcome outcome = At(index, cell).outcome;
    changed[cell] = outcome == Outcome::kBytes ||
                    (outcome == Outcome::kSlotOnly && !IsZeros(old_.SlotOf(index, cell)));
  }
  return changed;
}

// The data cells that keep some of their old bytes.
CellSet StripeEdit::Partial(size_t index) const {
  CellSet partial;
  for (Cell cell = 0; cell < code_.data_cells(); ++cell) {
    const Change& change = At(index, cell);
    partial[cell] = change.outcome == Outcome::kBytes && change.covered < kBlockBytes;
  }
  return partial;
}

// The old cells that it takes to make the new ones: by read-modify-write, or by encoding afresh.
CellSet StripeEdit::Needs(size_t index, bool by_delta) const {
  const CellSet changed = Changed(index);
  CellSet needs = Partial(index);
  for (Cell cell = code_.data_cells(); cell < cells_; ++cell) {
    if (At(index, cell).outcome != Outcome::kBytes) continue;
    const CellSet& covered = code_.Covered(cell);
    needs |= by_delta ? (covered & changed) | Only(cell) : covered & ~changed;
  }
  return needs;
}

uint64_t StripeEdit::CostOf(size_t index, const CellSet& cells) const {
  const CellSet reads = cells & ~old_.Known(index);
  return reads.count() + (reads & ~old_.Readable(index)).count() * cells_;
}

bool StripeEdit::CanCompute(size_t index, bool by_delta) const {
  return (Needs(index, by_delta) & ~old_.Known(index)).none();
}

// A write cannot be applied if the rest of its block is lost, or if its member is missing and the
// others could not stand in for it afterwards.
void StripeEdit::StrandWhatFails(size_t index) {
  const auto strand = [&](const CellSet& cells) {
    for (Cell cell = 0; cell < code_.data_cells(); ++cell) {
      if (cells[cell]) Edit(index, cell).outcome = Outcome::kStranded;
    }
    ForeseeParity(index);
  };
  const CellSet incomplete = Partial(index) & ~old_.Known(index);
  if (incomplete.any()) strand(incomplete);

  CellSet homeless;
  for (Cell cell = 0; cell < cells_; ++cell) {
    homeless[cell] =
        At(index, cell).outcome == Outcome::kBytes && !old_.Reachable(old_.PositionOf(cell));
  }
  if (homeless.none()) return;
  const bool has_parity = CanCompute(index, false) || CanCompute(index, true);
  CellSet available = old_.Readable(index);
  for (Cell cell = 0; cell < cells_; ++cell) {
    const Outcome outcome = At(index, cell).outcome;
    if (outcome == Outcome::kBytes) {
      available[cell] = !homeless[cell] && (has_parity || cell < code_.data_cells());
    } else if (outcome == Outcome::kSlotOnly || IsZeros(old_.SlotOf(index, cell))) {
      available.set(cell);
    }
  }
  homeless &= Changed(index);
  if (homeless.any() && !code_.Decoder(homeless, available)) strand(homeless);
}

void StripeEdit::ComputeData(size_t index) {
  for (Cell cell = 0; cell < code_.data_cells(); ++cell) {
    Change& change = Edit(index, cell);
    if (change.outcome != Outcome::kBytes) continue;
    const ByteRange range = RangeOf(index, cell);
    if (change.write_count == 1 && change.covered == kBlockBytes) {
      const Write& write = writes_[change.first_write];
      change.bytes = write.data.Slice(range.offset - write.range.offset, kBlockBytes);
    } else {
      change.bytes = change.covered == kBlockBytes
                         ? Buffer::Allocate(kBlockBytes)
                         : Buffer::CopyOf(old_.Block(index, cell).bytes());
      for (const Write& write : WritesOf(change)) {
        Paint(write.Clip(range), range.offset, change.bytes.data());
      }
    }
    change.slot = SlotOf(change.bytes.bytes());
  }
}

void StripeEdit::ComputeParity(size_t index) {
  CellSet targets;
  for (Cell cell = code_.data_cells(); cell < cells_; ++cell) {
    targets[cell] = At(index, cell).outcome == Outcome::kBytes;
  }
  if (targets.none()) return;
  const bool afresh = CanCompute(index, false);
  if (!afresh && !CanCompute(index, true)) {
    for (Cell cell = code_.data_cells(); cell < cells_; ++cell) {
      if (targets[cell]) Edit(index, cell) = {Outcome::kSlotOnly, Slot::kLost};
    }
    return;
  }

  const CellSet changed = Changed(index);
  const Code::RecipePtr recipe = afresh ? code_.Encoder(changed) : code_.Updater(changed);
  if (recipe->is_copy()) {
    const Change& data = At(index, 0);
    for (Cell cell = 1; cell < cells_; ++cell)
      Edit(index, cell) = {data.outcome, data.slot, data.bytes};
    return;
  }
  std::array<const uint8_t*, size_t{2} * kMaxCells> inputs;
  std::array<uint8_t*, kMaxCells> outputs;
  const Buffer zeros = Buffer::SharedZeros(kBlockBytes);
  for (Cell cell = 0; cell < cells_; ++cell) {
    Change& change = Edit(index, cell);
    inputs[cell] = old_.Known(index)[cell] ? old_.Block(index, cell).data() : zeros.data();
    if (changed[cell]) {
      inputs[afresh ? cell : cells_ + cell] = (change.bytes.empty() ? zeros : change.bytes).data();
    }
    if (!recipe->targets()[cell]) continue;
    Buffer& blocks = parity_[cell - code_.data_cells()];
    if (blocks.empty()) blocks = Buffer::Allocate(size() * kBlockBytes);
    outputs[cell] = blocks.data() + index * kBlockBytes;
    if (targets[cell]) change.bytes = blocks.Slice(index * kBlockBytes, kBlockBytes);
  }
  recipe->Run(inputs, outputs, kBlockBytes);
  for (Cell cell = code_.data_cells(); cell < cells_; ++cell) {
    if (targets[cell]) Edit(index, cell).slot = SlotOf(At(index, cell).bytes.bytes());
  }
}

}  // namespace raidx
