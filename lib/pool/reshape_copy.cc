#include "pool/reshape_copy.h"

#include <algorithm>
#include <array>

namespace raidx {
namespace {

using Way = ReshapePlan::Way;

constexpr uint64_t kWindowBlocks = kMiB / kBlockBytes;

}  // namespace

ReshapeCopy::ReshapeCopy(Core& core, Volume& volume, const ReshapePlan& plan, IoClass io_class)
    : core_(core),
      volume_(volume),
      plan_(plan),
      io_class_(io_class),
      result_{volume.id(), plan.range} {
  for (const LookupTable::Entry* entry : volume.table.Within(plan.range)) {
    sources_.push_back({entry->first, StripeSet(core, entry->second, io_class)});
    Check(sources_.back().stripes.code().rows() == 1, "a chunk is one cell");
    same_bundle_ = plan.targets.size() == 1 && plan.targets[0].start == entry->first &&
                   plan.targets[0].shape == entry->second.shape;
  }
  same_bundle_ = same_bundle_ && sources_.size() == 1;
  for (const ReshapePlan::Target& target : plan.targets) {
    BundleUpdate& update =
        result_.bundles.emplace_back(BundleKey{volume.id(), target.start}, target.shape);
    for (const ReshapePlan::Chunk& chunk : target.chunks) {
      if (chunk.way != Way::kKeep) {
        update.runs.push_back({.position = static_cast<uint8_t>(update.chunks.size())});
      }
      // What is mended in a chunk that stays must be durable before its old parity goes.
      if (chunk.way != Way::kKeep || (plan.verify && !same_bundle_ && chunk.ref.placed())) {
        sessions_[chunk.ref.member] = core.members.SessionOf(chunk.ref.member);
      }
      update.chunks.push_back(chunk.ref);
    }
  }
}

Task<bool> ReshapeCopy::Run() {
  for (Source& source : sources_) co_await source.stripes.LoadSlots();
  Losses losses(core_, volume_);
  const uint64_t blocks = core_.geometry.blocks_per_chunk();
  for (uint64_t first = 0; first < blocks; first += kWindowBlocks) {
    std::vector<uint32_t> window(std::min(kWindowBlocks, blocks - first));
    for (size_t i = 0; i < window.size(); ++i) window[i] = static_cast<uint32_t>(first + i);
    for (Source& source : sources_) source.stripes.Select(window);
    for (const ReshapePlan::Target& target : plan_.targets) WantWindow(target, window.size());
    TaskGroup requests(core_.loop);
    for (Source& source : sources_) requests.Spawn(source.stripes.Fetch());
    co_await requests.Join();
    const bool unreadable = NoteUnreadable(losses);
    losses.Announce();
    if (!core_.status() || (unreadable && !sessions_.empty() && AwaitsAMember())) co_return false;
    if (plan_.called_off && (unreadable || plan_.called_off())) co_return false;
    for (size_t number = 0; number < plan_.targets.size(); ++number) {
      WriteWindow(number, window.front(), window.size(), requests);
    }
    co_await requests.Join();
    co_await core_.loop.Yield();
  }
  Finish();
  sources_.clear();  // It may wait a while for its flush, and needs no memory for that.
  co_return true;
}

std::set<MemberId> ReshapeCopy::WrittenMembers() const {
  std::set<MemberId> written;
  for (const auto& [id, session] : sessions_) written.insert(id);
  return written;
}

ReshapeCopy::Origin ReshapeCopy::OriginOf(const ReshapePlan::Target& target, uint32_t position) {
  if (same_bundle_) return {&sources_.front().stripes, position};
  const uint64_t offset = target.start + position * core_.geometry.chunk_bytes;
  for (Source& source : sources_) {
    const uint64_t cell = (offset - source.start) / core_.geometry.chunk_bytes;
    if (position < target.shape.k && offset >= source.start &&
        cell < source.stripes.code().data_cells()) {
      return {&source.stripes, static_cast<Cell>(cell)};
    }
  }
  return {};
}

// Parity that is good is copied like data; other parity takes all the data that it covers.
void ReshapeCopy::WantWindow(const ReshapePlan::Target& target, size_t count) {
  std::vector<Origin> origins(target.shape.width());
  for (uint32_t position = 0; position < origins.size(); ++position)
    origins[position] = OriginOf(target, position);
  const auto want = [&](uint32_t position, size_t index) {
    if (origins[position].stripes != nullptr)
      origins[position].stripes->Want(index, Only(origins[position].cell));
  };
  for (uint32_t position = 0; position < origins.size(); ++position) {
    if (target.chunks[position].way == Way::kKeep && !plan_.verify) continue;
    for (size_t index = 0; index < count; ++index) {
      want(position, index);
      if (position < target.shape.k ||
          (same_bundle_ && OldBlock(origins[position], index).slot != Slot::kLost))
        continue;
      for (uint32_t data = 0; data < target.shape.k; ++data) want(data, index);
    }
  }
}

// Returns whether any block that was wanted could not be had.
bool ReshapeCopy::NoteUnreadable(Losses& losses) {
  bool any = false;
  for (Source& source : sources_) {
    const StripeSet& stripes = source.stripes;
    const uint32_t data_cells = stripes.code().data_cells();
    for (size_t index = 0; index < stripes.stripes().size(); ++index) {
      const CellSet lacking = stripes.Wanted(index) & ~stripes.Known(index);
      bool data_is_whole = true;
      for (Cell cell = 0; cell < stripes.code().cells(); ++cell) {
        const bool is_lost = stripes.SlotOf(index, cell) == Slot::kLost;
        any = any || (lacking[cell] && !is_lost);
        if (cell >= data_cells) {
          found_lost_parity_ = found_lost_parity_ || (is_lost && data_is_whole);
          continue;
        }
        data_is_whole = data_is_whole && stripes.Known(index)[cell];
        if (!stripes.Wanted(index)[cell] && !stripes.Failed(index)[cell]) continue;
        const uint64_t offset = source.start + cell * core_.geometry.chunk_bytes +
                                stripes.stripes()[index] * kBlockBytes;
        losses.Note(offset, stripes, index, cell);
      }
    }
  }
  return any;
}

ReshapeCopy::Block ReshapeCopy::OldBlock(const Origin& origin, size_t index) const {
  if (origin.stripes == nullptr) return {};
  const Slot slot = origin.stripes->SlotOf(index, origin.cell);
  const bool has_bytes = IsStored(slot) && origin.stripes->Known(index)[origin.cell];
  return {slot, has_bytes ? origin.stripes->Block(index, origin.cell) : Buffer()};
}

ReshapeCopy::Block ReshapeCopy::ParityOf(const ReshapePlan::Target& target,
                                         const std::vector<Origin>& origins, uint32_t position,
                                         size_t index) const {
  std::array<const uint8_t*, kMaxCells> inputs{};
  bool zeros = true;
  for (uint32_t data = 0; data < target.shape.k; ++data) {
    const Block block = OldBlock(origins[data], index);
    if (!block.known()) return {Slot::kLost};
    zeros = zeros && IsZeros(block.slot);
    inputs[data] = (IsZeros(block.slot) ? Buffer::SharedZeros(kBlockBytes) : block.bytes).data();
  }
  if (zeros) return {};
  const Buffer bytes = Buffer::Allocate(kBlockBytes);
  std::array<uint8_t*, kMaxCells> outputs{};
  outputs[position] = bytes.data();
  const CellSet data_cells((uint64_t{1} << target.shape.k) - 1);
  Code::Of(target.shape).Decoder(Only(position), data_cells)->Run(inputs, outputs, kBlockBytes);
  return {SlotOf(bytes.bytes()), bytes};
}

void ReshapeCopy::WriteWindow(size_t number, uint32_t first_block, size_t count,
                              TaskGroup& writes) {
  const ReshapePlan::Target& target = plan_.targets[number];
  std::vector<Origin> origins(target.shape.width());
  for (uint32_t position = 0; position < origins.size(); ++position)
    origins[position] = OriginOf(target, position);
  for (BlockRun& run : result_.bundles[number].runs) {
    const ReshapePlan::Chunk& chunk = target.chunks[run.position];
    // Replay may yet put older bytes into a block of such a chunk that has none now.
    const bool may_fill =
        chunk.way == Way::kNew || !core_.tables.RecentlyZeroed(chunk.ref.address());
    Rope bytes;
    const auto write_up_to = [&](size_t index) {
      if (bytes.empty()) return;
      const uint64_t block = first_block + index - bytes.size() / kBlockBytes;
      writes.Spawn(
          core_.members.Write(chunk.ref.address(), block, std::exchange(bytes, {}), io_class_));
    };
    for (size_t index = 0; index < count; ++index) {
      Block block = OldBlock(origins[run.position], index);
      const bool was_lost = block.slot == Slot::kLost;
      if (run.position >= target.shape.k && (!same_bundle_ || (was_lost && may_fill))) {
        block = ParityOf(target, origins, run.position, index);
      }
      run.slots.push_back(block.known() ? block.slot : Slot::kLost);
      if (block.bytes.empty()) write_up_to(index);
      bytes.Append(std::move(block.bytes));
    }
    write_up_to(count);
  }
}

// Whether an old chunk lies on a member that is away and has not been written off, or has come or
// gone on the way.
bool ReshapeCopy::AwaitsAMember() const {
  for (const Source& source : sources_) {
    for (uint32_t position = 0; position < source.stripes.code().cells(); ++position) {
      const ChunkRef& chunk = source.stripes.chunk(position);
      if (chunk.blank || source.stripes.Reachable(position)) continue;
      if (source.stripes.WasOnline(position) || !core_.IsWrittenOff(chunk.member)) return true;
    }
  }
  return false;
}

bool ReshapeCopy::TargetsAreReachable() const {
  return std::ranges::all_of(sessions_, [&](const auto& session) {
    return session.second != 0 && session.second == core_.members.SessionOf(session.first);
  });
}

void ReshapeCopy::Finish() {
  for (BundleUpdate& update : result_.bundles) {
    for (const BlockRun& run : update.runs) {
      ChunkRef& chunk = update.chunks[run.position];
      chunk.blank = std::ranges::all_of(run.slots, [](Slot slot) { return slot == Slot::kHole; });
      chunk.stale = false;
    }
    std::erase_if(update.runs,
                  [&](const BlockRun& run) { return update.chunks[run.position].blank; });
  }
}

}  // namespace raidx
