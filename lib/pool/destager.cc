#include "pool/destager.h"

#include <algorithm>

#include "pool/destage_batch.h"

namespace raidx {
namespace {

// A write waits this long for others to join it, if nothing presses.
constexpr Duration kLongestStay = std::chrono::seconds(5);
constexpr Duration kRecheck = std::chrono::seconds(1);
constexpr uint64_t kLargestBatchBytes = 16 * kMiB;
// Each batch sends the journal's members there and back, while the others wait.
constexpr uint64_t kLargestBatchBytesOnHdds = 64 * kMiB;
constexpr size_t kMostBundlesInBatch = 256;
// One is being computed while the other waits for the members.
constexpr uint32_t kMostBatches = 2;
// On rails a batch waits for every member's turn, so most of the buffer is under way at once.
constexpr uint32_t kMostBatchesOnRails = 256;
constexpr int kSmallBatchesInPeriod = 8;

// About the memory that a pass takes. Zeros take some only where parity must be read and made.
uint64_t WeightOf(const DirtyBundle& dirty, Shape shape) {
  constexpr uint64_t kBookBytesPerCell = 72;
  if (dirty.fill) return dirty.range().length;
  const auto has_data = [](const Extent& extent) { return extent.write.kind == WriteKind::kData; };
  if (dirty.full() && std::ranges::none_of(dirty.extents.All(), has_data)) {
    return dirty.range().length / 64;
  }
  const uint64_t bytes = dirty.extents.covered_bytes();
  // The SSD code reads the whole bundle when it changes type.
  if (FamilyOf(shape.code) == CodeKind::kSsd && bytes * shape.k >= dirty.range().length)
    return dirty.range().length;
  const uint64_t cells = shape.rows() > 1 ? uint64_t{shape.rows()} * shape.width() : 0;
  return std::max(bytes, dirty.extents.size() * (kBlockBytes + cells * kBookBytesPerCell));
}

// On rails most of the buffer is in passes at once, so their old blocks and checksums count too.
uint64_t ExtraWeightOf(const Core& core, const DirtyBundle& dirty, Shape shape) {
  const uint64_t pages = shape.width() * core.checksums.pages_per_chunk() * kBlockBytes;
  if (dirty.full()) return std::min(pages, dirty.range().length / 8);
  const uint64_t bytes =
      std::max(dirty.extents.covered_bytes(), dirty.extents.size() * kBlockBytes);
  return pages + std::min(dirty.range().length, (1 + 2U * shape.m) * bytes);
}

}  // namespace

Destager::Destager(Core& core, Checkpointer& checkpointer, ReadPath& reads)
    : core_(core), checkpointer_(checkpointer), reads_(reads), wake_(core.loop) {}

Task<> Destager::Work() {
  TaskGroup batches(core_.loop);
  while (!stopping_ && core_.status()) {
    journal_seeks_ = std::ranges::any_of(
        core_.system.journal.front().copies,
        [&](ChunkAddress copy) { return core_.members[copy.member].gauge().speed().read.seeks(); });
    Choice choice;
    if (MayStart()) choice = Choose(core_.buffer.urgent());
    if (MayStart() && choice.bundles.empty()) choice = Choose(core_.buffer.by_age());
    if (!choice.bundles.empty()) {
      batches.Spawn(RunBatch(std::move(choice)));
    } else if (core_.on_rails && core_.loop.Now() < NextStart()) {
      co_await wake_.WaitUntil(NextStart());
    } else if (running_ > 0 || core_.buffer.by_age().empty()) {
      asleep_ = running_ == 0;
      co_await wake_.Wait();
      asleep_ = false;
    } else {
      const Duration due = core_.buffer.by_age().begin()->second->since_time + kLongestStay;
      co_await wake_.WaitUntil(due > core_.loop.Now() ? due : core_.loop.Now() + kRecheck);
    }
  }
  co_await batches.Join();
}

void Destager::Stop() {
  stopping_ = true;
  wake_.Notify();
}

Task<Status> Destager::Drain(uint64_t sequence) {
  drain_to_ = std::max(drain_to_, sequence);
  wake_.Notify();
  const WriteBuffer::Queue& queue = core_.buffer.by_age();
  while (core_.status() && !queue.empty() && queue.begin()->first <= sequence) {
    co_await core_.progress.Wait();
  }
  co_return core_.status();
}

void Destager::RetryStranded() {
  for (const auto& [id, volume] : core_.tables.volumes()) {
    for (const Extent& extent : volume.stranded.All()) {
      const LookupTable::Entry* entry = volume.table.Find(extent.write.range.offset);
      Check(entry != nullptr, "a stranded write keeps its bundle");
      if (core_.buffer.Find({id, entry->first}) != nullptr) continue;
      core_.buffer.Revisit({id, entry->first}, volume.table.RangeOf(*entry).length,
                           core_.loop.Now());
    }
  }
  Wake();
}

bool Destager::MayStart() const {
  if (core_.backlog_is_full) return false;
  if (!core_.on_rails) return running_ < kMostBatches;
  return computing_ == 0 && running_ < kMostBatchesOnRails &&
         running_weight_ < core_.buffer_limit() && core_.loop.Now() >= NextStart();
}

Duration Destager::NextStart() const {
  return last_small_batch_ + core_.tunables.rails_period / kSmallBatchesInPeriod;
}

uint64_t Destager::BatchLimit() const {
  if (core_.on_rails) return std::min(core_.buffer_limit() / 16, kLargestBatchBytes);
  return std::min(core_.buffer_limit() / 4,
                  journal_seeks_ ? kLargestBatchBytesOnHdds : kLargestBatchBytes);
}

// Up to half of the buffer; or more, so that a further batch leaves alone the bundle that a stream
// is still filling. On rails, two batches that have not begun are enough.
uint64_t Destager::EasyBytes() const {
  const uint64_t limit = core_.buffer_limit();
  if (core_.on_rails) return running_weight_ + 2 * BatchLimit();
  if (running_ == 0) return limit / 2;
  return std::clamp(running_weight_ + BatchLimit() * 3 / 2, limit / 2, limit - limit / 8);
}

// Whether the buffer is filling, or the write ring or the list of pins is half full.
bool Destager::IsPressed() const {
  const WriteBuffer& buffer = core_.buffer;
  const uint64_t head = core_.writes.state().tail + core_.writes.used_bytes();
  return buffer.bytes() > EasyBytes() ||
         head - buffer.OldestLogged().value_or(head) > core_.geometry.ring_bytes / 2 ||
         buffer.pinned_bundles() > core_.geometry.max_pins() / 2;
}

// Whether destaging it now would strand writes, for lack of members that may be back in a moment.
bool Destager::AwaitsMembers(const DirtyBundle& dirty) const {
  const Bundle& bundle = *core_.tables.Find(dirty.key());
  const auto absent = [&](const ChunkRef& chunk) {
    return chunk.placed() && !core_.members.IsOnline(chunk.member);
  };
  const auto expected = [&](const ChunkRef& chunk) {
    return absent(chunk) && core_.IsExpected(chunk.member);
  };
  return std::ranges::count_if(bundle.chunks, absent) > bundle.shape.m &&
         std::ranges::any_of(bundle.chunks, expected);
}

Destager::Choice Destager::Choose(const WriteBuffer::Queue& queue) const {
  const bool pressed = IsPressed() || &queue == &core_.buffer.urgent();
  const uint64_t limit = BatchLimit();
  Choice choice;
  for (const auto& [since, dirty] : queue) {
    const Volume& volume = core_.tables.volumes().at(dirty->key().volume);
    if (dirty->pass) continue;
    if (volume.IsHeld(dirty->range(), &Volume::Hold::stops_destage)) {
      if (pressed || since <= drain_to_) core_.members.SetHurried(true);
      continue;
    }
    const bool old = dirty->since_time + kLongestStay <= core_.loop.Now();
    if (!pressed && !old && since > drain_to_) break;
    if (!pressed && since > drain_to_ && AwaitsMembers(*dirty)) continue;
    choice.bundles.push_back(dirty);
    const Shape shape = core_.tables.Find(dirty->key())->shape;
    choice.weight += WeightOf(*dirty, shape);
    if (core_.on_rails) choice.weight += ExtraWeightOf(core_, *dirty, shape);
    if (choice.weight >= limit || choice.bundles.size() == kMostBundlesInBatch) break;
  }
  return choice;
}

Task<> Destager::RunBatch(Choice choice) {
  if (choice.weight < BatchLimit() && choice.bundles.size() < kMostBundlesInBatch)
    last_small_batch_ = core_.loop.Now();
  ++running_;
  ++computing_;
  running_weight_ += choice.weight;
  DestageBatch batch(core_, checkpointer_, reads_, std::move(choice.bundles));
  std::function<void()> on_computed = [this] {
    --computing_;
    if (core_.on_rails) wake_.Notify();
  };
  std::ignore = co_await batch.Run(std::move(on_computed));
  running_weight_ -= choice.weight;
  --running_;
  wake_.Notify();
}

}  // namespace raidx
