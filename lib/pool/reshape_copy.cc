#include "pool/reshape_copy.h"

#include <algorithm>

namespace raidx {
namespace {

using Way = ReshapePlan::Way;

}  // namespace

ReshapeCopy::ReshapeCopy(Core& core, Volume& volume, const ReshapePlan& plan, IoClass io_class)
    : core_(core),
      volume_(volume),
      plan_(plan),
      io_class_(io_class),
      result_{volume.id(), plan.range} {
  for (const LookupTable::Entry* entry : volume.table.Within(plan.range)) {
    sources_.push_back(
        {entry->first, StripeSet(core, entry->second, io_class, volume.RemnantsOf(entry->first))});
    same_bundle_ = plan.targets.size() == 1 && plan.targets[0].start == entry->first &&
                   plan.targets[0].shape == entry->second.shape;
  }
  same_bundle_ = same_bundle_ && sources_.size() == 1;
  for (const ReshapePlan::Target& target : plan.targets) {
    BundleUpdate& update =
        result_.bundles.emplace_back(BundleKey{volume.id(), target.start}, target.shape);
    const Remnants* remnants = volume.RemnantsOf(target.start);
    if (same_bundle_ && remnants != nullptr) update.remnants = *remnants;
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
  const auto span = static_cast<uint32_t>(std::min(blocks, kReshapeStepBytes / kBlockBytes));
  for (uint32_t first = 0; first < blocks; first += span) {
    while (core_.backlog_is_full && core_.status()) co_await core_.progress.Wait();
    for (Source& source : sources_) source.stripes.SelectBlocks(first, span);
    for (const ReshapePlan::Target& target : plan_.targets) WantSpan(target, first, first + span);
    TaskGroup requests(core_.loop);
    for (Source& source : sources_) requests.Spawn(source.stripes.Fetch());
    co_await requests.Join();
    read_bytes_ = 0;
    for (const Source& source : sources_) read_bytes_ += source.stripes.read_bytes();
    const bool unreadable = NoteUnreadable(losses);
    losses.Announce();
    if (!core_.status() || (unreadable && !sessions_.empty() && AwaitsAMember())) co_return false;
    if (plan_.called_off && (unreadable || plan_.called_off())) co_return false;
    for (size_t number = 0; number < plan_.targets.size(); ++number) {
      WriteSpan(number, first, first + span, requests);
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

std::vector<ReshapeCopy::Origin> ReshapeCopy::OriginsOf(const ReshapePlan::Target& target) {
  const uint64_t chunk_bytes = core_.geometry.chunk_bytes;
  std::vector<Origin> origins(target.shape.width());
  for (uint32_t position = 0; position < origins.size(); ++position) {
    if (same_bundle_) origins[position] = {&sources_.front().stripes, position};
    if (same_bundle_ || position >= target.shape.k) continue;
    const uint64_t offset = target.start + position * chunk_bytes;
    for (Source& source : sources_) {
      const uint64_t old = (offset - source.start) / chunk_bytes;
      if (offset >= source.start &&
          old < source.stripes.PositionOf(source.stripes.code().data_cells()))
        origins[position] = {&source.stripes, static_cast<uint32_t>(old)};
    }
  }
  return origins;
}

void ReshapeCopy::ForEachCovered(Shape shape, uint32_t position, uint32_t block,
                                 const auto& visit) const {
  const uint32_t rows = shape.rows();
  const Grid grid(rows, core_.geometry.blocks_per_chunk());
  for (const Term& term : Code::Of(shape).Covered(position * rows + grid.RowOf(block)))
    visit(term.cell / rows, grid.BlockOf(grid.StripeOf(block), term.cell % rows), term.cell);
}

// Parity that is good is copied like data; other parity takes all the data that it covers.
void ReshapeCopy::WantSpan(const ReshapePlan::Target& target, uint32_t first, uint32_t end) {
  const std::vector<Origin> origins = OriginsOf(target);
  const auto want = [&](uint32_t position, uint32_t block, Cell /*cell*/ = 0) {
    if (StripeSet* stripes = origins[position].stripes)
      stripes->Want(stripes->Locate(origins[position].position, block));
  };
  for (uint32_t position = 0; position < origins.size(); ++position) {
    if (target.chunks[position].way == Way::kKeep && !plan_.verify) continue;
    for (uint32_t block = first; block < end; ++block) {
      want(position, block);
      if (position >= target.shape.k &&
          (!same_bundle_ || OldBlock(origins[position], block).slot == Slot::kLost))
        ForEachCovered(target.shape, position, block, want);
    }
  }
}

// Returns whether any block that was wanted could not be had.
bool ReshapeCopy::NoteUnreadable(Losses& losses) {
  bool any = false;
  for (Source& source : sources_) {
    const StripeSet& stripes = source.stripes;
    const Code& code = stripes.code();
    for (size_t index = 0; index < stripes.stripes().size(); ++index) {
      const CellSet& known = stripes.Known(index);
      const auto is_known = [&](const Term& term) { return known[term.cell]; };
      for (Cell cell = 0; cell < code.cells(); ++cell) {
        const bool wanted = stripes.Wanted(index)[cell];
        const bool is_lost = stripes.SlotOf(index, cell) == Slot::kLost;
        any = any || (wanted && !known[cell] && !is_lost);
        if (cell >= code.data_cells()) {
          found_lost_parity_ =
              found_lost_parity_ || (is_lost && std::ranges::all_of(code.Covered(cell), is_known));
        } else if (wanted || stripes.Failed(index)[cell]) {
          const uint64_t offset = source.start +
                                  stripes.PositionOf(cell) * core_.geometry.chunk_bytes +
                                  stripes.BlockOf(index, cell) * kBlockBytes;
          losses.Note(offset, stripes, index, cell);
        }
      }
    }
  }
  return any;
}

ReshapeCopy::Block ReshapeCopy::OldBlock(const Origin& origin, uint32_t block) const {
  if (origin.stripes == nullptr) return {};
  const auto [index, cell] = origin.stripes->Locate(origin.position, block);
  const Slot slot = origin.stripes->SlotAt(origin.position, block);
  const bool has_bytes = IsStored(slot) && origin.stripes->Known(index)[cell];
  return {slot, has_bytes ? origin.stripes->Block(index, cell) : Buffer()};
}

ReshapeCopy::Block ReshapeCopy::ParityOf(Shape shape, const std::vector<Origin>& origins,
                                         uint32_t position, uint32_t block) const {
  Code& code = Code::Of(shape);
  std::vector<const uint8_t*> inputs(code.data_cells());
  CellSet covered;
  bool known = true;
  bool zeros = true;
  ForEachCovered(shape, position, block, [&](uint32_t data, uint32_t number, Cell cell) {
    const Block old = OldBlock(origins[data], number);
    known = known && old.known();
    zeros = zeros && IsZeros(old.slot);
    covered.set(cell);
    inputs[cell] = (old.bytes.empty() ? Buffer::SharedZeros(kBlockBytes) : old.bytes).data();
  });
  if (!known) return {Slot::kLost};
  if (zeros) return {};
  const Buffer bytes = Buffer::Allocate(kBlockBytes);
  const Cell parity =
      position * code.rows() + Grid(code.rows(), core_.geometry.blocks_per_chunk()).RowOf(block);
  std::vector<uint8_t*> outputs(parity + 1);
  outputs[parity] = bytes.data();
  code.Decoder(Only(parity), covered)->Run(inputs, outputs, kBlockBytes);
  return {SlotOf(bytes.bytes()), bytes};
}

void ReshapeCopy::WriteSpan(size_t number, uint32_t first, uint32_t end, TaskGroup& writes) {
  const ReshapePlan::Target& target = plan_.targets[number];
  const std::vector<Origin> origins = OriginsOf(target);
  for (BlockRun& run : result_.bundles[number].runs) {
    const ReshapePlan::Chunk& chunk = target.chunks[run.position];
    // Replay may yet put older bytes into a block of such a chunk that has none now.
    const bool may_fill =
        chunk.way == Way::kNew || !core_.tables.RecentlyZeroed(chunk.ref.address());
    Rope bytes;
    const auto write_up_to = [&](uint32_t next) {
      if (bytes.empty()) return;
      const uint64_t block = next - bytes.size() / kBlockBytes;
      writes.Spawn(
          core_.members.Write(chunk.ref.address(), block, std::exchange(bytes, {}), io_class_));
    };
    for (uint32_t at = first; at < end; ++at) {
      Block block = OldBlock(origins[run.position], at);
      const bool was_lost = block.slot == Slot::kLost;
      if (run.position >= target.shape.k && (!same_bundle_ || (was_lost && may_fill))) {
        block = ParityOf(target.shape, origins, run.position, at);
      }
      run.slots.push_back(block.known() ? block.slot : Slot::kLost);
      if (block.bytes.empty()) write_up_to(at);
      bytes.Append(std::move(block.bytes));
    }
    write_up_to(end);
  }
}

// Whether an old chunk lies on a member that is away and has not been written off, or has come or
// gone on the way.
bool ReshapeCopy::AwaitsAMember() const {
  for (const Source& source : sources_) {
    for (uint32_t position = 0; position < source.stripes.width(); ++position) {
      const ChunkRef& chunk = source.stripes.chunk(position);
      if (chunk.blank || source.stripes.Reachable(position)) continue;
      if (source.stripes.WasOnline(position) || core_.IsExpected(chunk.member)) return true;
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
      chunk.inherits = std::ranges::count(run.slots, Slot::kInherited) > 0;
    }
    std::erase_if(update.runs,
                  [&](const BlockRun& run) { return update.chunks[run.position].blank; });
  }
}

}  // namespace raidx
