#include "pool/read_path.h"

#include <algorithm>

#include "base/text.h"
#include "pool/losses.h"
#include "pool/read_choice.h"
#include "pool/read_race.h"

namespace raidx {
namespace {

// Longer reads are streams, which would only push out of the cache what is read again.
constexpr uint64_t kLongestCachedBytes = 128 * kKiB;
constexpr size_t kMostPiecesAtOnce = 64;

}  // namespace

struct ReadPath::Plan {
  struct Block {
    Slot slot = Slot::kHole;  // A hole also stands for a block that is not needed.
    Buffer bytes;             // Once known.
  };

  Volume* layer = nullptr;
  bool inherits = false;     // Some of the blocks that it needs are inherited.
  uint64_t first_block = 0;  // In the volume.
  uint32_t stamp = 0;
  std::vector<Write> pending;
  std::vector<Block> blocks;
  // The span of `blocks` that has all those still to be read.
  size_t first_unknown = 0;
  size_t end_unknown = 0;

  bool IsUnknown(size_t i) const { return !IsZeros(blocks[i].slot) && blocks[i].bytes.empty(); }
};

std::vector<Write> PendingWrites(Core& core, const Volume& volume, uint64_t start,
                                 ByteRange range) {
  std::vector<Write> writes;
  if (!volume.stranded.empty()) volume.stranded.Collect(range, writes);
  if (const DirtyBundle* dirty = core.buffer.Find({volume.id(), start})) {
    dirty->extents.Collect(range, writes);
  }
  return writes;
}

Task<Result<Rope>> ReadPath::Read(Viewpoint view, ByteRange range, bool seeks) {
  const Piece whole{view, range, range.length <= kLongestCachedBytes, seeks};
  const uint64_t span_bytes = ahead_.span_bytes();
  if (range.length > 0 && range.offset % span_bytes + range.length <= span_bytes) {
    return ReadPiece(whole);
  }
  return ReadAll(whole);
}

Task<Status> ReadPath::Prefetch(Viewpoint view, ByteRange range) {
  const uint64_t end = range.offset + std::min(range.length, core_.cache.capacity_bytes());
  for (uint64_t offset = range.offset; offset < end; offset += kMiB) {
    const Piece step{view, {offset, std::min(kMiB, end - offset)}, true};
    RAIDX_CO_TRY(co_await ReadAll(step));
    co_await core_.loop.Yield();
  }
  co_return Ok();
}

Task<Result<Rope>> ReadPath::ReadAll(Piece whole) {
  const ByteRange range = whole.range;
  const uint64_t span_bytes = ahead_.span_bytes();
  std::vector<Result<Rope>> parts(DivideUp(range.end(), span_bytes) - range.offset / span_bytes);
  TaskGroup pieces(core_.loop);
  uint64_t offset = range.offset;
  for (size_t i = 0; offset < range.end(); ++i) {
    const uint64_t end = std::min(range.end(), RoundUp(offset + 1, span_bytes));
    pieces.Spawn(ReadPiece({whole.view, {offset, end - offset}, whole.cache, whole.seeks}),
                 &parts[i]);
    if (pieces.running() >= kMostPiecesAtOnce) co_await pieces.Join();
    offset = end;
  }
  co_await pieces.Join();
  Rope all;
  for (const Result<Rope>& part : parts) {
    if (!part) co_return part;
    all.Append(*part);
  }
  co_return all;
}

Task<Result<Rope>> ReadPath::ReadPiece(Piece piece) {
  const Source source = piece.view.At(piece.range.offset);
  if (!source) {
    Rope zeros;
    zeros.AppendZeros(piece.range.length);
    co_return zeros;
  }
  Volume& layer = *source.layer;
  const LayerPin pin(layer);
  const LookupTable& table = layer.table;
  const LookupTable::Entry* entry = source.entry;
  const uint32_t position = table.PositionOf(*entry, piece.range.offset);
  const uint64_t first_block = piece.range.offset % core_.geometry.chunk_bytes / kBlockBytes;
  Checksums::Slots slots;
  const EarlyReads early = ahead_.Find(entry->second, position, first_block);
  if (!entry->second.chunks[position].blank) {
    const uint32_t stamp = entry->second.stamp;
    const uint64_t blocks =
        DivideUp(piece.range.offset % kBlockBytes + piece.range.length, kBlockBytes);
    const ChunkAddress chunk = entry->second.chunks[position].address();
    slots = core_.checksums.TryLoad(chunk, first_block, blocks);
    if (slots.empty() || !early.empty()) {
      slots = co_await core_.checksums.Load(chunk, first_block, blocks);
      co_await ahead_.Await(early);
      entry = table.Find(piece.range.offset);
      if (entry == nullptr || entry->second.stamp != stamp) co_return co_await ReadCarefully(piece);
      piece.cache = piece.cache && early.empty();
    }
  }

  Plan plan = MakePlan(piece, {&layer, entry}, slots);
  if (plan.first_unknown == plan.end_unknown) {
    if (plan.inherits) co_return co_await Inherit(piece, plan);
    co_return Assemble(piece, plan);
  }
  const ReadRace::Wanted wanted{position, static_cast<uint32_t>(first_block + plan.first_unknown),
                                static_cast<uint32_t>(plan.end_unknown - plan.first_unknown),
                                std::exchange(piece.seeks, false)};
  if (wanted.seeks) core_.NoteSeek(layer, *entry, position, Access::kRead);

  std::optional<ReadRace> race(std::in_place, core_, loads_, layer, *entry, wanted, early);
  const ReadRace::Outcome outcome = co_await race->Run();
  const Buffer bytes = race->bytes();
  race.reset();

  bool good = !bytes.empty();
  for (size_t i = plan.first_unknown; good && i < plan.end_unknown; ++i) {
    if (!plan.IsUnknown(i)) continue;
    plan.blocks[i].bytes = bytes.Slice((i - plan.first_unknown) * kBlockBytes, kBlockBytes);
    good = SlotOf(plan.blocks[i].bytes.bytes()) == plan.blocks[i].slot;
  }
  if (good && plan.inherits) co_return co_await Inherit(piece, plan);
  if (good) co_return Assemble(piece, plan);
  if (outcome == ReadRace::Outcome::kNoWay) co_return co_await ReadCarefully(piece);
  const bool in_chunk =
      outcome == ReadRace::Outcome::kRead || outcome == ReadRace::Outcome::kFailed;
  const Damage damage = in_chunk ? Damage::kInChunk : Damage::kAnywhere;
  co_return co_await ReadCarefully(piece, damage);
}

Task<Result<Rope>> ReadPath::ReadCarefully(Piece piece, Damage damage) {
  Source source = piece.view.At(piece.range.offset);
  if (!source) co_return co_await ReadPiece(piece);
  const BundleKey key = source.key();
  std::optional<BundleLocks::Guard> lock = co_await core_.locks.Shared(key);
  source = piece.view.At(piece.range.offset);
  if (!source || source.key() != key) {
    lock.reset();
    co_return co_await ReadPiece(piece);
  }
  Volume& layer = *source.layer;
  const LayerPin pin(layer);
  const LookupTable::Entry* entry = source.entry;

  const uint32_t position = layer.table.PositionOf(*entry, piece.range.offset);
  StripeSet stripes(core_, entry->second, IoClass::kClient, layer.RemnantsOf(key.start));
  co_await stripes.LoadSlots();
  Plan plan = MakePlan(piece, source, stripes.slots()[position]);
  const auto first = static_cast<uint32_t>(plan.first_block % core_.geometry.blocks_per_chunk());
  stripes.SelectBlocks(first, static_cast<uint32_t>(plan.blocks.size()));
  const auto locate = [&](size_t i) {
    return stripes.Locate(position, first + static_cast<uint32_t>(i));
  };
  // Where there are copies, the quick way may have met the damage in any of them.
  const bool all =
      damage == Damage::kAnywhere || (damage == Damage::kInChunk && entry->second.shape.k == 1);
  if (damage == Damage::kNone) stripes.Shun([&](MemberId id) { return IsShunned(core_, id); });
  for (size_t i = plan.first_unknown; i < plan.end_unknown; ++i) {
    if (!plan.IsUnknown(i)) continue;
    const auto [index, cell] = locate(i);
    stripes.Want(index, all ? stripes.Readable(index) | Only(cell) : Only(cell));
  }
  co_await stripes.Fetch();
  Losses losses(core_, layer);
  std::optional<uint64_t> unreadable;
  for (size_t i = plan.first_unknown; i < plan.end_unknown; ++i) {
    if (!plan.IsUnknown(i)) continue;
    const auto [index, cell] = locate(i);
    const uint64_t offset = (plan.first_block + i) * kBlockBytes;
    losses.Note(offset, stripes, index, cell);
    if (stripes.Known(index)[cell]) {
      plan.blocks[i].bytes = stripes.Block(index, cell);
    } else if (!unreadable) {
      unreadable = offset;
    }
  }
  losses.Announce();
  checkpointer_.NoteErrors();
  if (unreadable) {
    co_return Fail(ErrorCode::kIo, "volume {}: the block at offset {} cannot be read in any way",
                   Quoted(LabelOf(piece.view.top())), *unreadable);
  }
  lock.reset();
  if (plan.inherits) co_return co_await Inherit(piece, plan);
  co_return Assemble(piece, plan);
}

// What lies below is kept only while somebody inherits from it, so that is checked afterwards.
Task<Result<Rope>> ReadPath::Inherit(Piece piece, Plan& plan) {
  std::vector<std::pair<size_t, size_t>> runs;
  for (size_t i = 0; i < plan.blocks.size(); ++i) {
    if (plan.blocks[i].slot != Slot::kInherited) continue;
    if (runs.empty() || runs.back().second != i) runs.emplace_back(i, i);
    ++runs.back().second;
  }
  Status status = co_await ReadInherited(piece, plan, runs.front().first, runs.back().second);
  // The fault may lie between the blocks that are needed.
  const bool one_by_one = !status && runs.size() > 1;
  for (size_t i = 0; one_by_one && i < runs.size() && (i == 0 || status); ++i)
    status = co_await ReadInherited(piece, plan, runs[i].first, runs[i].second);

  const Source source = piece.view.At(piece.range.offset);
  if (source.layer != plan.layer || !source.ChunkAt(piece.range.offset).inherits)
    co_return co_await ReadPiece(piece);
  RAIDX_CO_TRY(status);
  co_return Assemble(piece, plan);
}

Task<Status> ReadPath::ReadInherited(const Piece& piece, Plan& plan, size_t first, size_t end) {
  const ByteRange range{(plan.first_block + first) * kBlockBytes, (end - first) * kBlockBytes};
  const Piece below{Viewpoint::Below(*plan.layer), range, piece.cache, piece.seeks};
  RAIDX_CO_ASSIGN(const Rope read, co_await ReadPiece(below));
  const Buffer bytes = read.Flatten();
  for (size_t i = first; i < end; ++i) {
    if (plan.blocks[i].slot == Slot::kInherited)
      plan.blocks[i].bytes = bytes.Slice((i - first) * kBlockBytes, kBlockBytes);
  }
  co_return Ok();
}

ReadPath::Plan ReadPath::MakePlan(const Piece& piece, Source source,
                                  const Checksums::Slots& slots) {
  const ByteRange range = piece.range;
  Plan plan{.layer = source.layer,
            .first_block = range.offset / kBlockBytes,
            .stamp = source.entry->second.stamp,
            .pending = PendingWrites(core_, *source.layer, source.entry->first, range)};
  plan.blocks.resize(DivideUp(range.end(), kBlockBytes) - plan.first_block);
  const ChunkRef chunk = source.ChunkAt(range.offset);
  if (!chunk.holds_data()) return plan;

  // Where pending writes hide all that is asked of a block, the members' version is not needed.
  ExtentMap hiding;
  for (const Write& write : plan.pending) hiding.Insert({.write = write});
  const uint64_t in_chunk = range.offset % core_.geometry.chunk_bytes / kBlockBytes;
  for (size_t i = 0; i < plan.blocks.size(); ++i) {
    if (!hiding.empty()) {
      uint64_t at = std::max(range.offset, (plan.first_block + i) * kBlockBytes);
      const uint64_t end = std::min(range.end(), (plan.first_block + i + 1) * kBlockBytes);
      for (const Extent& extent : hiding.Within({at, end - at})) {
        if (extent.write.range.offset <= at) at = extent.write.range.end();
      }
      if (at >= end) continue;
    }
    Plan::Block& block = plan.blocks[i];
    block.slot = chunk.blank ? Slot::kInherited : slots.Get(in_chunk + i);
    plan.inherits = plan.inherits || (block.slot == Slot::kInherited && chunk.inherits);
    if (IsZeros(block.slot)) continue;
    block.bytes = core_.cache.Get({plan.layer->id(), plan.first_block + i}, block.slot);
    if (!block.bytes.empty()) continue;
    if (plan.end_unknown == 0) plan.first_unknown = i;
    plan.end_unknown = i + 1;
  }
  return plan;
}

Rope ReadPath::Assemble(const Piece& piece, Plan& plan) {
  if (piece.cache && core_.cache.capacity_bytes() > 0 && plan.end_unknown > 0) {
    const LookupTable::Entry* entry = plan.layer->table.Find(piece.range.offset);
    const bool current = entry != nullptr && entry->second.stamp == plan.stamp;
    for (size_t i = plan.first_unknown; current && i < plan.end_unknown; ++i) {
      const Plan::Block& block = plan.blocks[i];
      if (block.bytes.empty() || !IsStored(block.slot)) continue;
      core_.cache.Put({plan.layer->id(), plan.first_block + i}, block.slot, block.bytes);
    }
  }
  Rope stored;
  for (size_t i = 0; i < plan.blocks.size(); ++i) {
    Buffer& bytes = plan.blocks[i].bytes;
    const size_t zeros_at = i * kBlockBytes % Buffer::kSharedZerosBytes;
    stored.Append(!bytes.empty()
                      ? std::move(bytes)
                      : Buffer::SharedZeros(zeros_at + kBlockBytes).Slice(zeros_at, kBlockBytes));
  }
  if (stored.size() != piece.range.length) {
    stored = stored.Slice(piece.range.offset % kBlockBytes, piece.range.length);
  }
  if (plan.pending.empty()) return stored;
  // A copy, so that a client that is slow to take its answer holds nothing of the write buffer.
  Buffer merged = Buffer::Allocate(piece.range.length);
  stored.CopyTo(merged.data());
  for (const Write& write : plan.pending) Paint(write, piece.range.offset, merged.data());
  return Rope(std::move(merged));
}

}  // namespace raidx
