#include "pool/checkpointer.h"

#include <algorithm>

namespace raidx {
namespace {

constexpr Duration kQuietTime = std::chrono::seconds(2);
constexpr Duration kLongestInterval = std::chrono::seconds(60);
constexpr size_t kMostChangedBundles = 4096;
// SQLite takes a slice of rows while the loop stands still.
constexpr size_t kRowsInSlice = 256;
constexpr size_t kMostSlicesOfHeat = 8;

}  // namespace

Checkpointer::Checkpointer(Core& core) : core_(core), lock_(core.loop), wake_(core.loop) {}

Task<> Checkpointer::Work() {
  while (!stopping_ && core_.status()) {
    const Duration due = std::min(last_poke_ + kQuietTime, last_run_ + kLongestInterval);
    if (requested_ || IsUrgent() || (HasWork() && due <= core_.loop.Now())) {
      std::ignore = co_await Run();
      co_await core_.loop.Yield();
    } else if (HasWork()) {
      co_await wake_.WaitUntil(due);
    } else {
      asleep_ = true;
      co_await wake_.Wait();
      asleep_ = false;
      last_run_ = core_.loop.Now();
    }
  }
}

void Checkpointer::Stop() {
  stopping_ = true;
  wake_.Notify();
}

void Checkpointer::Poke() {
  last_poke_ = core_.loop.Now();
  wake_.Notify();
}

void Checkpointer::Request() {
  requested_ = true;
  wake_.Notify();
}

Task<Status> Checkpointer::Run() {
  const Lock::Guard guard = co_await lock_.Exclusive();
  Status status;
  Result<Cut> cut = co_await Quiesce();
  if (cut) {
    status = co_await Commit(*cut);
    if (!status) unsaved_ = std::move(cut->checksums.pins);
  } else {
    status = Failure(cut.error());
  }
  if (!status) core_.roots.Halt(status.error());
  last_run_ = core_.loop.Now();
  core_.progress.Notify();
  core_.changed.Notify();  // Blocked jobs may have room now.
  co_return core_.status();
}

// A checkpoint empties the update ring and cleans every checksum page, so this wait always ends.
Task<Result<Lock::Guard>> Checkpointer::EnterGate(uint64_t record_bytes) {
  while (true) {
    Lock::Guard gate = co_await core_.update_gate.Shared();
    RAIDX_CO_TRY(core_.status());
    const bool pages_fit = core_.checksums.dirty_pages() < core_.geometry.dirty_pages;
    // The records may straddle two frames.
    if (pages_fit && core_.updates.HasRoom(record_bytes + 2 * kBlockBytes)) co_return gate;
    gate.reset();
    Request();
    co_await core_.progress.Wait();
  }
}

Task<> Checkpointer::AwaitGate(uint64_t record_bytes) {
  if (core_.on_rails) std::ignore = co_await EnterGate(record_bytes);
}

bool Checkpointer::IsUrgent() const {
  const uint64_t ring_bytes = core_.geometry.ring_bytes;
  return core_.updates.used_bytes() > ring_bytes / 2 ||
         (core_.writes.used_bytes() > ring_bytes / 2 && ReclaimableLogBytes() >= ring_bytes / 8) ||
         core_.checksums.dirty_pages() > core_.geometry.dirty_pages / 2 ||
         core_.tables.changed_bundles() > kMostChangedBundles || core_.space.WantsRecycling();
}

bool Checkpointer::HasWork() const {
  return core_.updates.used_bytes() > 0 || ReclaimableLogBytes() > 0 ||
         ErrorCount() != saved_errors_ || core_.tables.notes_changed() || core_.usage.saving();
}

uint64_t Checkpointer::ReclaimableLogBytes() const {
  return core_.buffer.OldestLogged().value_or(core_.writes.head()) - core_.writes.state().tail;
}

uint64_t Checkpointer::ErrorCount() const {
  uint64_t count = 0;
  for (const auto& [id, member] : core_.members.all()) {
    const MemberCounters& counters = member->counters();
    count += counters.io_errors + counters.checksum_errors + counters.mended_blocks;
  }
  return count;
}

Task<Result<Checkpointer::Cut>> Checkpointer::Quiesce() {
  RAIDX_CO_TRY(core_.status());
  core_.catalog->Begin();
  for (size_t i = 0; i < kMostSlicesOfHeat && core_.usage.Save(*core_.catalog, kRowsInSlice); ++i)
    co_await core_.loop.Yield();
  co_await SaveAhead();
  const Lock::Guard gate = co_await core_.update_gate.Exclusive();
  co_await core_.home_writes.Settle();
  co_await SaveAhead();
  RAIDX_CO_TRY(core_.status());
  co_return TakeCut();
}

// So that little is left for the cut. A row that changes again meanwhile is saved again.
Task<> Checkpointer::SaveAhead() {
  for (size_t slices = core_.tables.changed_bundles() / kRowsInSlice; slices > 0; --slices) {
    core_.tables.SaveBundles(*core_.catalog, kRowsInSlice);
    co_await core_.loop.Yield();
  }
}

Result<Checkpointer::Cut> Checkpointer::TakeCut() {
  requested_ = false;
  const uint64_t applied = core_.updates.Cut();
  const uint64_t logged = core_.writes.Cut();
  Cut cut{.writes = core_.writes.StateAt(core_.buffer.OldestLogged().value_or(logged), logged),
          .updates = core_.updates.StateAt(applied, applied),
          .last_sequence = core_.buffer.last_sequence(),
          .freed = core_.space.TakeFreed()};

  Catalog& catalog = *core_.catalog;
  core_.tables.Save(catalog);
  catalog.PutNote(kPinsNote, Encode(core_.buffer.Pins()));
  catalog.PutNote(kWearNote, Encode(core_.wear()));
  catalog.DeleteMembers();
  cut.files = {kCatalogFile};
  for (const MemberEntry& member : core_.roots.root().members) {
    catalog.PutMember(member.id, core_.members[member.id].counters());
    cut.files.insert(ChecksumFileOf(member.id));
    if (member.rolled_back) cut.marked_stale.push_back(member.id);
  }
  saved_errors_ = ErrorCount();
  RAIDX_ASSIGN(cut.images, catalog.Commit());
  cut.checksums = core_.checksums.TakeDirty();
  std::ranges::move(cut.checksums.images, std::back_inserter(cut.images));
  return cut;
}

Task<Status> Checkpointer::Commit(const Cut& cut) {
  RAIDX_CO_TRY(co_await core_.updates.Commit());
  RAIDX_CO_TRY(co_await core_.writes.Commit());
  const std::function<bool(FileId)> keeps = [&](FileId file) { return cut.files.contains(file); };
  RAIDX_CO_ASSIGN(const PageStore::Staged staged, co_await core_.store.Stage(cut.images, keeps));
  co_await core_.store.Write(staged);
  auto change = [&](Root& root) {
    root.writes = cut.writes;
    root.updates = cut.updates;
    root.last_sequence = cut.last_sequence;
    root.store_top = staged.top;
    for (MemberEntry& member : root.members) {
      member.speed = core_.members[member.id].gauge().speed();
      member.tier = core_.space.account(member.id).tier;
    }
    for (const MemberId id : cut.marked_stale) {
      if (MemberEntry* member = root.Find(id)) member->rolled_back = false;
    }
  };
  RAIDX_CO_TRY(co_await core_.roots.Commit(change));
  core_.writes.Advance(cut.writes);
  core_.updates.Advance(cut.updates);
  core_.store.Release(staged);
  core_.space.Recycle(cut.freed);
  core_.tables.Committed();
  ++core_.checkpoints;
  core_.checkpointed.Notify();
  co_return Ok();
}

}  // namespace raidx
