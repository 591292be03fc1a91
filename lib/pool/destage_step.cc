#include "pool/destage_step.h"

#include <algorithm>

#include "base/text.h"

namespace raidx {
namespace {

using Outcome = StripeEdit::Outcome;

constexpr uint64_t kLongestWriteBytes = 4 * kMiB;

}  // namespace

DestageStep::DestageStep(Core& core, BundleKey key, std::span<const Write> writes,
                         uint64_t sequence, uint32_t first_stripe)
    : core_(core),
      key_(key),
      volume_(*core.tables.Find(key.volume)),
      writes_(writes),
      sequence_(sequence),
      first_stripe_(first_stripe),
      old_(core, *core.tables.Find(key), IoClass::kBackground),
      ways_(old_.slots().size()) {}

Task<> DestageStep::Prepare() {
  co_await old_.LoadSlots();
  Plan(first_stripe_ == 0);
  co_await edit_->Compute();
  for (uint32_t position = 0; position < ways_.size(); ++position) {
    if (ways_[position].redirect == kNoChunk || !KeepsOldBlocks(position)) continue;
    Plan(false);  // Some writes were stranded, so the old chunk is still needed.
    co_await edit_->Compute();
  }

  TaskGroup writes(core_.loop);
  for (uint32_t position = 0; position < ways_.size(); ++position) {
    CollectRuns(position, writes);
    if (ways_[position].redirect == kNoChunk) continue;
    writes.Spawn(core_.checksums.Load(TargetOf(position)), &ways_[position].redirect_slots);
  }
  CollectStranded();
  co_await writes.Join();
}

// Chooses each chunk's way, and as many stripes as half a record holds.
void DestageStep::Plan(bool may_redirect) {
  ReturnBorrowed();
  edit_ = std::make_unique<StripeEdit>(old_, key_.start, writes_, first_stripe_);
  for (uint32_t position = 0; position < ways_.size(); ++position) {
    const ChunkRef& chunk = old_.chunk(position);
    ways_[position].online = old_.Reachable(position);
    ways_[position].recently_zeroed = core_.tables.RecentlyZeroed(chunk.address());
  }
  if (may_redirect && core_.claims_waiting == 0) BorrowChunks();

  size_t count = 0;
  for (record_bytes_ = kRecordOverheadBytes; count < edit().size(); ++count) {
    uint64_t bytes = 0;
    for (Cell cell = 0; cell < old_.code().cells(); ++cell) {
      if (edit().At(count, cell).changes()) bytes += kRunOverheadBytes + sizeof(Slot);
      if (GoesInPlace(count, cell)) bytes += kBlockBytes;
    }
    if (count > 0 && record_bytes_ + bytes > core_.geometry.max_record_bytes() / 2) break;
    record_bytes_ += bytes;
  }
  if (count < edit().size() && may_redirect) {
    Plan(false);
    return;
  }
  end_stripe_ = count < edit().size() ? old_.stripes()[count] : old_.stripes_in_bundle();
  edit_->Truncate(count);
}

void DestageStep::BorrowChunks() {
  std::vector<uint64_t> in_place(ways_.size());
  for (size_t index = 0; index < edit().size(); ++index) {
    for (Cell cell = 0; cell < old_.code().cells(); ++cell) {
      if (GoesInPlace(index, cell)) ++in_place[old_.PositionOf(cell)];
    }
  }
  for (uint32_t position = 0; position < ways_.size(); ++position) {
    if (2 * in_place[position] <= core_.geometry.blocks_per_chunk()) continue;
    if (KeepsOldBlocks(position)) continue;
    ways_[position].redirect = core_.space.NextFree(old_.chunk(position).member);
    if (ways_[position].redirect != kNoChunk) core_.space.Borrow(TargetOf(position));
  }
}

void DestageStep::ReturnBorrowed() {
  for (uint32_t position = 0; position < ways_.size(); ++position) {
    if (ways_[position].redirect != kNoChunk) core_.space.GiveBack(TargetOf(position));
    ways_[position].redirect = kNoChunk;
  }
}

bool DestageStep::GoesInPlace(size_t index, Cell cell) const {
  const Way& way = ways_[old_.PositionOf(cell)];
  return edit().At(index, cell).outcome == Outcome::kBytes && way.online &&
         way.redirect == kNoChunk && (way.recently_zeroed || !IsZeros(old_.SlotOf(index, cell)));
}

bool DestageStep::KeepsOldBlocks(uint32_t position) const {
  uint64_t kept = 0;
  for (uint64_t block = 0; block < core_.geometry.blocks_per_chunk(); ++block) {
    if (old_.SlotAt(position, block) != Slot::kHole) ++kept;
  }
  const uint32_t rows = old_.code().rows();
  for (Cell cell = position * rows; cell < (position + 1) * rows; ++cell) {
    for (size_t index = 0; index < edit().size(); ++index) {
      if (edit().At(index, cell).changes() && old_.SlotOf(index, cell) != Slot::kHole) --kept;
    }
  }
  return kept > 0;
}

ChunkAddress DestageStep::TargetOf(uint32_t position) const {
  const ChunkRef& chunk = old_.chunk(position);
  const ChunkIndex redirect = ways_[position].redirect;
  return {chunk.member, redirect != kNoChunk ? redirect : chunk.index};
}

// Joins a chunk's neighbouring blocks into runs for the update, and into long writes.
void DestageStep::CollectRuns(uint32_t position, TaskGroup& writes) {
  Way& way = ways_[position];
  const ChunkAddress target = TargetOf(position);
  Rope ahead;
  uint64_t ahead_block = 0;
  const auto write_ahead = [&] {
    if (ahead.empty()) return;
    written_members_.insert(target.member);
    writes.Spawn(
        core_.members.Write(target, ahead_block, std::exchange(ahead, {}), IoClass::kBackground));
  };
  const uint32_t rows = old_.code().rows();
  for (Cell cell = position * rows; cell < (position + 1) * rows; ++cell) {
    for (size_t index = 0; index < edit().size(); ++index) {
      const StripeEdit::Change& change = edit().At(index, cell);
      if (!change.changes()) continue;
      const uint32_t block = old_.BlockOf(old_.stripes()[index], cell);
      const bool in_place = GoesInPlace(index, cell);
      if (runs_.empty() || runs_.back().position != position ||
          runs_.back().first_block + runs_.back().slots.size() != block ||
          runs_.back().data.empty() == in_place) {
        runs_.push_back({static_cast<uint8_t>(position), block});
      }
      runs_.back().slots.push_back(change.slot);
      way.lost = way.lost || change.slot == Slot::kLost;
      if (change.outcome != Outcome::kBytes) continue;
      way.has_bytes = true;
      if (in_place) {
        runs_.back().data.Append(change.bytes);
      } else if (way.online) {
        if (ahead_block + ahead.size() / kBlockBytes != block ||
            ahead.size() >= kLongestWriteBytes) {
          write_ahead();
          ahead_block = block;
        }
        ahead.Append(change.bytes);
      }
    }
  }
  write_ahead();
}

void DestageStep::CollectStranded() {
  uint64_t count = 0;
  for (size_t index = 0; index < edit().size(); ++index) {
    for (Cell cell = 0; cell < old_.code().data_cells(); ++cell) {
      const StripeEdit::Change& change = edit().At(index, cell);
      if (change.outcome != Outcome::kStranded) continue;
      std::vector<Write>& writes = stranded_.emplace_back();
      for (const Write& write : edit().WritesOf(change)) {
        writes.push_back(write.Clip(edit().RangeOf(index, cell)));
      }
      count += writes.size();
    }
  }
  record_bytes_ +=
      std::min(count, core_.geometry.max_stranded()) * (kBlockBytes + kWriteOverheadBytes);
}

BundleUpdate DestageStep::Apply() {
  const Bundle& bundle = *core_.tables.Find(key_);
  BundleUpdate update{key_, bundle.shape, bundle.chunks, std::move(runs_), MakeCover()};
  StrandOrLose(update);
  for (uint32_t position = 0; position < ways_.size(); ++position) {
    const auto here = [&](const BlockRun& run) { return run.position == position; };
    if (std::ranges::none_of(update.runs, here)) continue;
    ChunkRef& chunk = update.chunks[position];
    chunk.index = TargetOf(position).index;
    chunk.blank = EndsBlank(position, update.runs);
    if (chunk.blank || (chunk.stale && !KeepsOldBlocks(position))) chunk.stale = false;
    if (ways_[position].lost || (ways_[position].has_bytes && !old_.Reachable(position)))
      chunk.stale = true;
    if (chunk.blank) std::erase_if(update.runs, here);
    if (ways_[position].redirect != kNoChunk) {
      old_.slots()[position] = std::move(ways_[position].redirect_slots);
    }
  }
  if (is_last()) ReleaseBlankChunks(update);
  ReturnBorrowed();
  core_.tables.Apply(update, old_.slots());
  return update;
}

Cover DestageStep::MakeCover() const {
  const uint64_t cell_bytes = old_.stripes_in_bundle() * kBlockBytes;
  Cover cover{.sequence = sequence_};
  for (Cell cell = 0; cell < old_.code().data_cells(); ++cell) {
    const ByteRange range{key_.start + cell * cell_bytes + first_stripe_ * kBlockBytes,
                          (end_stripe_ - first_stripe_) * kBlockBytes};
    if (!cover.ranges.empty() && cover.ranges.back().end() == range.offset) {
      cover.ranges.back().length += range.length;
    } else {
      cover.ranges.push_back(range);
    }
  }
  return cover;
}

// The catalog keeps stranded writes, so that they do not hold the journal's tail for ever. Past
// its bound their blocks are marked lost, so that a read fails instead of giving older bytes.
void DestageStep::StrandOrLose(BundleUpdate& update) const {
  if (stranded_.empty()) return;
  uint64_t count = core_.tables.stranded_writes();
  for (const ByteRange range : update.cover.ranges) {
    count -= static_cast<uint64_t>(std::ranges::distance(volume_.stranded.Within(range)));
  }
  uint64_t lost = 0;
  for (const std::vector<Write>& writes : stranded_) {
    if (count + writes.size() <= core_.geometry.max_stranded()) {
      count += writes.size();
      update.stranded.insert(update.stranded.end(), writes.begin(), writes.end());
      continue;
    }
    const uint64_t offset = writes.front().range.offset - key_.start;
    update.runs.push_back({static_cast<uint8_t>(offset / core_.geometry.chunk_bytes),
                           static_cast<uint32_t>(offset % core_.geometry.chunk_bytes / kBlockBytes),
                           {Slot::kLost}});
    ++lost;
  }
  if (lost == 0) return;
  core_.Announce(
      {"data-lost",
       Severity::kError,
       fmt::format("volume {}: no member can take {} written near offset {}; they are lost",
                   Quoted(volume_.entry.name), Count(lost, "block"), key_.start),
       {},
       volume_.entry.name});
}

bool DestageStep::EndsBlank(uint32_t position, const std::vector<BlockRun>& runs) const {
  const auto leaves_holes = [&](const BlockRun& run) {
    return run.position != position ||
           std::ranges::all_of(run.slots, [](Slot slot) { return slot == Slot::kHole; });
  };
  return std::ranges::all_of(runs, leaves_holes) && !KeepsOldBlocks(position);
}

// A thin volume gives back each data chunk that holds nothing and awaits nothing, and any volume a
// bundle that has only such chunks.
void DestageStep::ReleaseBlankChunks(BundleUpdate& update) const {
  const ExtentMap& buffered = core_.buffer.Find(key_)->extents;
  const auto is_later = [&](const Extent& extent) { return extent.write.sequence > sequence_; };
  bool all_idle = true;
  for (uint32_t position = 0; position < update.shape.k; ++position) {
    const uint64_t chunk_bytes = core_.geometry.chunk_bytes;
    const ByteRange range{key_.start + position * chunk_bytes, chunk_bytes};
    const auto lies_here = [&](const Write& write) { return write.range.Overlaps(range); };
    const bool idle = update.chunks[position].blank && volume_.stranded.Within(range).empty() &&
                      std::ranges::none_of(update.stranded, lies_here) &&
                      std::ranges::none_of(buffered.Within(range), is_later);
    if (idle && volume_.entry.thin) update.chunks[position].index = kNoChunk;
    all_idle = all_idle && idle;
  }
  if (!all_idle) return;
  update.chunks.clear();
  update.runs.clear();
}

}  // namespace raidx
