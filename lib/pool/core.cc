#include "pool/core.h"

namespace raidx {
namespace {

// With write_buffer=0, writes are durable when answered but still wait here to be destaged.
constexpr uint64_t kWriteThroughBytes = 32 * kMiB;

}  // namespace

Core::Core(Loop& event_loop, WitnessKeeper& witness_keeper, const Root& root, Members::Map devices)
    : loop(event_loop),
      geometry(root.geometry),
      members(loop, geometry, std::move(devices)),
      system(root.system),
      roots(members, witness_keeper, root),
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
      progress(loop) {
  for (const MemberEntry& entry : root.members) {
    space.AddMember(entry.id, entry.domain, geometry.ChunksOn(entry.size_bytes), entry.rotational);
    space.SetOnline(entry.id, members.IsOnline(entry.id));
  }
  roots.set_on_halt([this] { progress.Notify(); });
}

void Core::Tune(const Tunables& values) {
  tunables = values;
  cache.set_capacity(values.read_cache_bytes);
  checksums.set_cache_bytes(values.checksum_cache_bytes);
  for (const auto& [id, member] : members.all()) member->set_timeout(values.member_timeout);
  progress.Notify();
}

uint64_t Core::buffer_limit() const {
  return tunables.write_buffer_bytes == 0 ? kWriteThroughBytes : tunables.write_buffer_bytes;
}

}  // namespace raidx
