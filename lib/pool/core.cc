#include "pool/core.h"

#include <algorithm>

#include "pool/logged_event.h"

namespace raidx {
namespace {

// With write_buffer=0, writes are durable when answered but still wait here to be destaged. So many
// chunks let a stream fill the widest usual bundle.
constexpr uint64_t kWriteThroughChunks = 32;

}  // namespace

Core::Core(Loop& event_loop, PoolHost& pool_host, WitnessKeeper& witness_keeper, Assembly assembly)
    : loop(event_loop),
      host(pool_host),
      name(std::move(assembly.pool_name)),
      geometry(assembly.root.geometry),
      members(loop, geometry, std::move(assembly.members)),
      system(assembly.root.system),
      roots(members, witness_keeper, assembly.root, std::move(assembly.views)),
      ownership(members, roots, assembly.fence),
      journal_area(members, system.journal),
      writes(RingDevice(journal_area, 0, geometry), [this] { return roots.Settle(); }),
      updates(RingDevice(journal_area, 1, geometry), [this] { return roots.Settle(); }),
      store_area(members, system.store),
      store(store_area),
      checksums(loop, store, geometry.blocks_per_chunk()),
      tables(geometry, space),
      locks(loop),
      home_writes(members, tables),
      update_gate(loop),
      changed(loop),
      progress(loop) {
  for (const MemberEntry& entry : assembly.root.members) {
    space.AddMember(entry.id, entry.domain, geometry.ChunksOn(entry.size_bytes), entry.tier)
        .usable = entry.usable_chunks;
    members[entry.id].gauge().set_speed(entry.speed);
  }
  Reclassify();
  roots.set_on_halt([this] {
    // Another head may go on, so this one lets go of everything.
    if (IsShared(roots.root())) {
      for (const MemberId id : members.Online()) members[id].Drop("the pool has halted");
    }
    ownership.Doubt();
    Announce({"pool-halted", Severity::kError, status().error().message()});
    progress.Notify();
    changed.Notify();
  });
}

void Core::Announce(const Event& event) const {
  LogEvent(event);
  host.Tell(event);
}

void Core::Reclassify() {
  ownership.Doubt();
  written_off.clear();
  expected.clear();
  for (const auto& [id, member] : members.all()) {
    Space::Account& account = space.account(id);
    const MemberEntry* entry = roots.root().Find(id);
    const bool overdue =
        !member->online() && loop.Now() >= member->absent_since() + tunables.rebuild_delay;
    const bool lost = overdue || entry == nullptr || (entry->failed && !member->online());
    // The rebuild does not wait for a member whose successor is there, unless it needs it.
    if (lost || (entry->successor != kNoMember && !member->online())) written_off.insert(id);
    if (!lost) expected.insert(id);
    account.online = member->online();
    account.open = entry != nullptr && !entry->failed && !entry->leaving && !overdue;
    account.journal_only = entry != nullptr && entry->journal_only;
  }
  usage.Fit(space);
  NoteChange();
}

void Core::NoteChange() {
  members.SetHurried(true);  // The job that is running may have to make way.
  ++changes;
  changed.Notify();
}

void Core::Retier() {
  const std::vector<MemberEntry>& entries = roots.root().members;
  std::vector<TieredSpeed> speeds;
  speeds.reserve(entries.size());
  for (const MemberEntry& entry : entries)
    speeds.push_back({members[entry.id].gauge().speed(), space.account(entry.id).tier});
  const std::vector<Tier> tiers = AssignTiers(speeds);
  if (std::ranges::equal(tiers, speeds, {}, {}, &TieredSpeed::tier)) return;
  for (size_t i = 0; i < tiers.size(); ++i) space.account(entries[i].id).tier = tiers[i];
  Reclassify();
}

Task<bool> Core::ReclaimRoom(const RoomNeed& need) {
  while (IsFreeing() && status() && need.lacking() > 0) {
    changed.Notify();
    co_await progress.Wait();
  }
  if (!room_lender) co_return false;
  co_return co_await room_lender(need);
}

Task<> Core::AwaitDiscards() {
  if (!space.IsDiscarding()) co_return;
  const Lock::Guard gate = co_await discard_gate.Exclusive();
}

void Core::NoteSeek(const Volume& volume, const LookupTable::Entry& entry, uint32_t position,
                    Access access) {
  const Tier tier = space.account(FastestCopy(space, entry.second, position).member).tier;
  usage.NoteSeek(volume.id(), entry.first / geometry.chunk_bytes + position, access, tier);
}

Status Core::CheckChangeable() const {
  if (read_only) return Fail(ErrorCode::kDenied, "the pool is open read-only");
  return status();
}

void Core::Tune(const Tunables& values) {
  tunables = values;
  cache.set_capacity(values.read_cache_bytes);
  checksums.set_cache_bytes(values.checksum_cache_bytes);
  for (const auto& [id, member] : members.all()) member->set_timeout(values.member_timeout);
  progress.Notify();
  Reclassify();
}

Wear Core::wear() const {
  Wear total = earlier_wear;
  if (read_only) return total;  // What recovery wrote has stayed in memory.
  total.client_bytes += client_written_bytes;
  for (const auto& [id, member] : members.all())
    total.member_bytes += member->counters().written_bytes;
  return total;
}

uint64_t Core::buffer_limit() const {
  if (tunables.write_buffer_bytes > 0) return tunables.write_buffer_bytes;
  return kWriteThroughChunks * std::clamp(geometry.chunk_bytes, kMiB, 8 * kMiB);
}

}  // namespace raidx
