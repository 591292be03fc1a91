#include "pool/snapshot_admin.h"

#include <algorithm>

#include "base/text.h"

namespace raidx {

// Clients never wait for it. The writes so far stay with the old layers and are destaged there,
// and those layers get their names only once all such writes are durable. A crash before that
// leaves them nameless, which is as if nothing had happened.
Task<Status> SnapshotAdmin::Take(SnapshotSpec spec) {
  const Lock::Guard guard = co_await volumes_.lock().Exclusive();
  RAIDX_CO_TRY(core_.CheckChangeable());
  RAIDX_CO_ASSIGN(const std::vector<Volume*> layers, VolumesOf(spec));
  RAIDX_CO_TRY(volumes_.CheckRoomForLayers(layers.size()));

  Reservation reservation;
  std::string reserved;
  for (const Volume* volume : layers) {
    if (volume->entry.thin) continue;
    reservation.wanted.push_back(&volume->entry);
    reservation.replaced.push_back(volume);
    reserved += (reserved.empty() ? "" : " and ") + Quoted(volume->entry.name);
  }
  if (spec.thin && !reserved.empty()) {
    for (Volume* volume : layers) core_.tables.MakeThin(*volume);
    RAIDX_CO_TRY(co_await volumes_.CommitFreedSpace());
    reservation = {};
  }

  Layered layered;
  for (const Volume* volume : layers) {
    const auto number = static_cast<uint32_t>(Raw(core_.tables.next_id()) + layered.steps.size());
    layered.steps.push_back({volume->id(), VolumeId{number}});
  }
  Record record = EncodeRecord(layered);
  const std::string what = fmt::format("beside a snapshot, all of {} must stay writable", reserved);
  while (true) {
    RAIDX_CO_TRY(co_await Reserve(reservation, what));
    if (core_.updates.HasRoom(record.size_bytes())) break;
    RAIDX_CO_TRY(co_await checkpointer_.Run());
  }
  core_.last_placement = core_.updates.Append(std::move(record));
  core_.tables.Apply(layered);

  RAIDX_CO_TRY(co_await writes_.Flush());
  for (size_t i = 0; i < layers.size(); ++i) {
    core_.tables.Rename(*layers[i], spec.names[i], spec.time_s);
    layers[i]->served = false;
  }
  const Status status = co_await checkpointer_.Run();
  for (Volume* layer : layers) layer->served = true;
  core_.progress.Notify();
  co_return status;
}

Task<Status> SnapshotAdmin::Rollback(std::string snapshot, bool thin) {
  const Lock::Guard guard = co_await volumes_.lock().Exclusive();
  RAIDX_CO_TRY(core_.CheckChangeable());
  RAIDX_CO_ASSIGN(const Volume* base, FindSnapshot(snapshot));
  const std::string name(VolumeNameOf(*base));
  Volume* old = core_.tables.Find(name);
  // The old layer goes, unless it has been destroyed already.
  if (old == nullptr) RAIDX_CO_TRY(volumes_.CheckRoomForLayers(1));
  thin = thin || (old != nullptr && old->entry.thin);

  Reservation reservation{.frees_replaced = true};
  if (!thin && !base->entry.thin) reservation.wanted = {&base->entry};
  if (old != nullptr) reservation.replaced = {old};

  const std::string what = fmt::format("all of {} must stay writable", Quoted(name));
  RAIDX_CO_TRY(co_await Reserve(reservation, what));
  if (old != nullptr) {
    RAIDX_CO_TRY(co_await volumes_.Withdraw(*old));
    if (LackingChunks(reservation) > 0) {  // Others have taken room meanwhile.
      old->served = true;
      core_.progress.Notify();
      co_return Fail(ErrorCode::kNoSpace, "{}, and the room for that has just been taken", what);
    }
  }

  VolumeEntry entry = EntryOn(*base, name, thin);
  entry.first = base->entry.first;
  if (old != nullptr) entry.affinity = old->entry.affinity;
  Volume& volume = core_.tables.AddVolume(std::move(entry));
  volume.served = false;
  Status status;
  if (old != nullptr) {
    status = co_await volumes_.Retire(*old);
  } else {
    status = co_await checkpointer_.Run();
  }
  volume.served = true;
  core_.progress.Notify();
  co_return status;
}

Task<Status> SnapshotAdmin::Clone(std::string snapshot, std::string name, bool thin) {
  const Lock::Guard guard = co_await volumes_.lock().Exclusive();
  RAIDX_CO_TRY(core_.CheckChangeable());
  RAIDX_CO_ASSIGN(const Volume* base, FindSnapshot(snapshot));
  RAIDX_CO_TRY(volumes_.CheckNewName(name));

  Reservation reservation;
  if (!thin && !base->entry.thin) reservation.wanted = {&base->entry};
  const std::string what = "a clone of a reserved volume is reserved too";
  RAIDX_CO_TRY(co_await Reserve(reservation, what));
  Volume& volume = core_.tables.AddVolume(EntryOn(*base, name, thin));
  volume.served = false;
  const Status status = co_await checkpointer_.Run();
  volume.served = true;
  core_.progress.Notify();
  co_return status;
}

Result<std::vector<Volume*>> SnapshotAdmin::VolumesOf(const SnapshotSpec& spec) const {
  if (spec.names.empty())
    return Fail(ErrorCode::kInvalid, "no snapshot is named; write VOLUME@NAME");
  std::vector<Volume*> volumes;
  for (const std::string_view name : spec.names) {
    if (!NamesSnapshot(name))
      return Fail(ErrorCode::kInvalid, "{} names no snapshot; write VOLUME@NAME", Quoted(name));
    RAIDX_ASSIGN(Volume* const volume, FindVolume(core_.tables, VolumeIn(name)));
    RAIDX_TRY(CheckName("snapshot", SnapshotIn(name)));
    if (core_.tables.Find(name) != nullptr)
      return Fail(ErrorCode::kExists, "there is a snapshot {} already; choose another name",
                  Quoted(name));
    if (std::ranges::count(volumes, volume) > 0) {
      return Fail(ErrorCode::kInvalid,
                  "volume {} is named twice; take one snapshot of it at a time",
                  Quoted(volume->entry.name));
    }
    volumes.push_back(volume);
  }
  return volumes;
}

Result<Volume*> SnapshotAdmin::FindSnapshot(std::string_view name) const {
  RAIDX_ASSIGN(Volume* const layer, FindVolume(core_.tables, name));
  if (layer->is_snapshot()) return layer;
  return Fail(ErrorCode::kInvalid, "{} is no snapshot; take one, and write {}@NAME", Quoted(name),
              name);
}

uint64_t SnapshotAdmin::LackingChunks(const Reservation& reservation) const {
  if (reservation.wanted.empty()) return 0;
  Space space = volumes_.LessWhatJobsNeed(core_.space);
  for (const Volume* volume : reservation.replaced) {
    for (const auto& [shape, count] : volume->promised) space.promises()[shape] -= count;
    for (const Volume* layer = volume;
         reservation.frees_replaced && layer != nullptr && layer->writer == volume;
         layer = layer->parent) {
      for (const auto& [start, bundle] : layer->table.bundles()) {
        for (const ChunkRef& chunk : bundle.chunks) {
          if (chunk.placed()) --space.account(chunk.member).used;
        }
      }
    }
  }
  for (const VolumeEntry* entry : reservation.wanted) {
    for (const auto& [shape, count] : PlannedBundles(entry->zones, entry->scheme))
      space.promises()[shape] += count;
  }
  return Shortfall(space.Room(Space::Reserve::kKeep), space.demand());
}

// On success the reservation fits, until the caller next waits.
Task<Status> SnapshotAdmin::Reserve(const Reservation& reservation, std::string what) {
  const RoomNeed need{[&] { return LackingChunks(reservation); }};
  if (need.lacking() == 0) co_return Ok();
  co_await core_.ReclaimRoom(need);
  const uint64_t lacking = need.lacking();
  if (lacking == 0) co_return Ok();
  co_return Fail(
      ErrorCode::kNoSpace,
      "{}, and the members lack {} for that; add a member, destroy or shrink a volume, or give "
      "the reservation up with --thin",
      what, FormatSize(lacking * core_.geometry.chunk_bytes));
}

VolumeEntry SnapshotAdmin::EntryOn(const Volume& snapshot, std::string name, bool thin) {
  const VolumeEntry& base = snapshot.entry;
  return {.name = std::move(name),
          .size_bytes = base.size_bytes,
          .thin = base.thin || thin,
          .scheme = base.scheme,
          .zones = base.zones,
          .parent = base.id};
}

}  // namespace raidx
