#include "pool/volume_admin.h"

#include <algorithm>

#include "base/text.h"

namespace raidx {
namespace {

// A client that has just left may still be counted for a moment.
constexpr Duration kClientGrace = std::chrono::milliseconds(500);
// A command waits this long for the room that it frees.
constexpr Duration kFreeingGrace = std::chrono::seconds(1);

}  // namespace

Result<Volume*> FindVolume(Tables& tables, std::string_view name) {
  if (Volume* volume = tables.Find(name)) return volume;
  constexpr size_t kLongestList = 200;
  const std::string_view stem = VolumeIn(name);
  const auto list = [&](const auto& is_listed) {
    std::string names;
    for (const auto& [id, volume] : tables.volumes()) {
      if (!is_listed(volume)) continue;
      if (names.size() >= kLongestList) return names + ", ...";
      names += (names.empty() ? "" : ", ") + volume.entry.name;
    }
    return names;
  };
  const std::string snapshots =
      list([&](const Volume& each) { return each.is_snapshot() && VolumeNameOf(each) == stem; });
  if (stem != name && (!snapshots.empty() || tables.Find(stem) != nullptr)) {
    return Fail(ErrorCode::kNotFound, "there is no snapshot {}; the volume has {}", Quoted(name),
                snapshots.empty() ? "none" : snapshots);
  }
  const std::string volumes = list([](const Volume& each) { return each.is_writable(); });
  return Fail(ErrorCode::kNotFound, "there is no volume {}; the pool has {}", Quoted(stem),
              volumes.empty() ? "none" : volumes);
}

Result<Volume*> FindWritableVolume(Tables& tables, std::string_view name) {
  RAIDX_ASSIGN(Volume* const volume, FindVolume(tables, name));
  if (volume->is_writable()) return volume;
  return Fail(ErrorCode::kInvalid,
              "{} is a snapshot, and cannot be changed; name its volume, or make a clone of it",
              Quoted(name));
}

VolumeAdmin::VolumeAdmin(Core& core, WritePath& writes, Destager& destager,
                         Checkpointer& checkpointer, Mirrors& mirrors, Reaper& reaper)
    : core_(core),
      writes_(writes),
      destager_(destager),
      checkpointer_(checkpointer),
      mirrors_(mirrors),
      reaper_(reaper),
      lock_(core.loop) {}

Task<Status> VolumeAdmin::Create(VolumeSpec spec) {
  const Lock::Guard guard = co_await lock_.Exclusive();
  RAIDX_CO_TRY(core_.CheckChangeable());
  RAIDX_CO_TRY(CheckNewName(spec.name));
  RAIDX_CO_ASSIGN(const Scheme scheme,
                  ResolveScheme(spec, core_.space.OpenDomains(), core_.roots.root().tolerate,
                                core_.geometry.chunk_bytes));
  const SizePlanner plan = [&](std::optional<uint64_t> size_bytes) {
    return PlanNew(scheme, spec.thin, size_bytes);
  };
  co_await MakeRoom(plan, spec.size_bytes);
  RAIDX_CO_TRY(plan(spec.size_bytes));
  Status status = co_await mirrors_.Raise(scheme.tolerate);
  if (status) status = co_await Add(std::move(spec), scheme);
  mirrors_.EndRaise();
  co_return status;
}

// It is all tried on a copy first, so that a refused volume leaves nothing behind.
Result<VolumePlan> VolumeAdmin::PlanNew(const Scheme& scheme, bool thin,
                                        std::optional<uint64_t> size_bytes) const {
  RAIDX_ASSIGN(const Space space, mirrors_.SpaceIfTolerating(scheme.tolerate));
  return PlanVolume(LessWhatJobsNeed(space), core_.geometry.chunk_bytes, scheme, thin, size_bytes);
}

// It stops if a member goes, so that the rebuild need not wait for it.
Task<> VolumeAdmin::MakeRoom(const SizePlanner& plan, std::optional<uint64_t> size_bytes) {
  const uint64_t chunk_bytes = core_.geometry.chunk_bytes;
  const size_t online = core_.members.Online().size();
  const RoomNeed need{[&]() -> uint64_t {
    if (core_.members.Online().size() < online || (size_bytes && plan(size_bytes))) return 0;
    const uint64_t wanted = size_bytes ? DivideUp(*size_bytes, chunk_bytes) : 2 * RoomNeed::kAll;
    const Result<VolumePlan> most = plan(std::nullopt);
    return wanted - std::min(wanted, most ? most->size_bytes / chunk_bytes : 0);
  }};
  co_await core_.ReclaimRoom(need);
}

Task<Status> VolumeAdmin::Add(VolumeSpec spec, Scheme scheme) {
  RAIDX_CO_ASSIGN(VolumePlan plan,
                  PlanVolume(LessWhatJobsNeed(core_.space), core_.geometry.chunk_bytes, scheme,
                             spec.thin, spec.size_bytes));
  Volume& volume = core_.tables.AddVolume({.name = spec.name,
                                           .size_bytes = plan.size_bytes,
                                           .thin = spec.thin,
                                           .scheme = scheme,
                                           .zones = std::move(plan.zones)});
  volume.served = false;
  RAIDX_CO_TRY(co_await checkpointer_.Run());
  volume.served = true;
  co_return Ok();
}

Task<Status> VolumeAdmin::Resize(std::string name, std::optional<uint64_t> size_bytes,
                                 bool may_shrink) {
  const Lock::Guard guard = co_await lock_.Exclusive();
  RAIDX_CO_TRY(core_.CheckChangeable());
  RAIDX_CO_ASSIGN(Volume* const volume, FindWritableVolume(core_.tables, name));
  if (!size_bytes) co_return co_await Grow(*volume, size_bytes);
  RAIDX_CO_ASSIGN(const uint64_t rounded, RoundVolumeSize(*size_bytes));
  if (rounded >= volume->entry.size_bytes) co_return co_await Grow(*volume, rounded);
  if (!may_shrink) {
    co_return Fail(ErrorCode::kDenied, "shrinking {} from {} to {} destroys what lies beyond",
                   Quoted(name), FormatSize(volume->entry.size_bytes), FormatSize(rounded));
  }
  RAIDX_CO_TRY(co_await Withdraw(*volume));
  const Status status = co_await Shrink(*volume, rounded);
  volume->served = true;
  core_.tables.SuspectAll(*volume->family);  // It could take no bundles meanwhile.
  core_.progress.Notify();
  core_.NoteChange();
  RAIDX_CO_TRY(status);
  // Only now: this may wait for writers, and they for a reshape, which waits until it is served.
  // A thin volume may lack the room for it. It is done again before the volume grows.
  const Status cleared = co_await ClearPastEnd(*volume);
  co_return cleared || cleared.error().code() != ErrorCode::kNoSpace ? cleared : Ok();
}

Task<Status> VolumeAdmin::Destroy(std::string name) {
  const Lock::Guard guard = co_await lock_.Exclusive();
  RAIDX_CO_TRY(core_.CheckChangeable());
  RAIDX_CO_ASSIGN(Volume* const volume, FindVolume(core_.tables, name));
  RAIDX_CO_TRY(co_await Withdraw(*volume));
  co_return co_await Retire(*volume);
}

// Until the checkpoint a crash would bring the name back, so the layer stays sealed that long.
Task<Status> VolumeAdmin::Retire(Volume& volume) {
  core_.tables.Rename(volume, "");
  const Status status = co_await CommitFreedSpace();
  volume.served = true;
  RAIDX_CO_TRY(status);
  core_.tables.Unseal(volume);
  co_await reaper_.AwaitIdle(core_.loop.Now() + kFreeingGrace);
  co_return Ok();
}

// Jobs that are under way will need room that is not promised to them. It is not given away.
Space VolumeAdmin::LessWhatJobsNeed(Space space) const {
  uint64_t to_move = 0;
  for (const MemberEntry& member : core_.roots.root().members) {
    if (member.leaving) to_move += space.account(member.id).used;
  }
  for (const auto& [id, volume] : core_.tables.volumes()) {
    if (!volume.entry.converting_from) continue;
    const Zone narrowest = std::ranges::min(volume.entry.zones, {}, &Zone::data_chunks);
    uint64_t data = 0;
    uint64_t redundant = 0;
    for (const auto& [start, bundle] : volume.table.bundles()) {
      data += bundle.shape.k;
      redundant += bundle.shape.m;
    }
    const uint64_t in_the_end =
        DivideUp(data, narrowest.data_chunks) * volume.entry.scheme.tolerate;
    to_move += in_the_end - std::min(in_the_end, redundant);
  }
  const uint32_t width = std::clamp(space.OpenDomains(), 1U, kMaxWidth);
  space.promises()[{.k = static_cast<uint8_t>(width)}] += DivideUp(to_move, width);
  return space;
}

Status VolumeAdmin::CheckNewName(const std::string& name) const {
  RAIDX_TRY(CheckName("volume", name));
  if (core_.tables.Find(name) != nullptr) {
    return Fail(ErrorCode::kExists, "there is a volume {} already; choose another name",
                Quoted(name));
  }
  for (const auto& [id, layer] : core_.tables.volumes()) {
    if (VolumeNameOf(layer) != name) continue;
    return Fail(
        ErrorCode::kExists,
        "snapshots of an earlier volume {} are left, such as {}; destroy them, roll back to one, "
        "or choose another name",
        Quoted(name), layer.entry.name);
  }
  return CheckRoomForLayers(1);
}

Status VolumeAdmin::CheckRoomForLayers(size_t count) const {
  if (core_.tables.volumes().size() + count <= core_.geometry.max_volumes()) return Ok();
  return Fail(
      ErrorCode::kNoSpace,
      "this pool holds at most {} volumes and snapshots, with the destroyed ones whose data others "
      "still use; destroy one first",
      core_.geometry.max_volumes());
}

Result<VolumePlan> VolumeAdmin::PlanGrowth(const Volume& volume,
                                           std::optional<uint64_t> size_bytes) const {
  const VolumeEntry& entry = volume.entry;
  Space space = LessWhatJobsNeed(core_.space);
  // What a thin volume has not written yet takes room before anything that is added to it.
  if (entry.thin) {
    Space::Promises unmade = PlannedBundles(entry.zones, entry.scheme);
    for (const auto& [start, bundle] : volume.table.bundles()) {
      uint64_t& count = unmade[{.k = bundle.shape.k, .m = bundle.shape.m}];
      count -= std::min<uint64_t>(count, 1);
    }
    for (const auto& [shape, count] : unmade) space.promises()[shape] += count;
  }
  return PlanVolume(space, core_.geometry.chunk_bytes, entry.scheme, entry.thin, size_bytes,
                    entry.zones);
}

Task<Status> VolumeAdmin::Grow(Volume& volume, std::optional<uint64_t> size_bytes) {
  RAIDX_CO_TRY(co_await ClearPastEnd(volume));
  const SizePlanner grown = [&](std::optional<uint64_t> bytes) {
    return PlanGrowth(volume, bytes);
  };
  co_await MakeRoom(grown, size_bytes);
  RAIDX_CO_ASSIGN(VolumePlan plan, grown(size_bytes));
  // Clients see the new size only once a crash cannot take it back.
  volume.served_bytes = volume.entry.size_bytes;
  core_.tables.ResizeVolume(volume, plan.size_bytes, std::move(plan.zones));
  RAIDX_CO_TRY(co_await checkpointer_.Run());
  volume.served_bytes.reset();
  co_return Ok();
}

Task<Status> VolumeAdmin::Shrink(Volume& volume, uint64_t size_bytes) {
  RAIDX_CO_TRY(co_await destager_.Drain(core_.buffer.last_sequence()));
  const uint64_t chunks = DivideUp(size_bytes, core_.geometry.chunk_bytes);
  core_.usage.heat().Forget(volume.id(), chunks);
  core_.tables.ResizeVolume(volume, size_bytes, CutZones(volume.entry.zones, chunks));
  co_return co_await CommitFreedSpace();
}

Task<Status> VolumeAdmin::Withdraw(Volume& volume) {
  const Duration deadline = core_.loop.Now() + kClientGrace;
  while (volume.front->clients > 0 && core_.loop.Now() < deadline) {
    co_await core_.progress.WaitUntil(deadline);
  }
  if (volume.front->clients > 0) {
    co_return Fail(ErrorCode::kBusy, "{} {} has {}; unmount and disconnect it first",
                   volume.is_snapshot() ? "snapshot" : "volume", Quoted(volume.entry.name),
                   Count(volume.front->clients, "connection"));
  }
  volume.served = false;
  core_.members.SetHurried(true);
  while (!volume.holds.empty()) co_await core_.progress.Wait();
  co_return Ok();
}

// The last bundle can reach past the volume's end. What a shrink left there must not come back.
Task<Status> VolumeAdmin::ClearPastEnd(Volume& volume) {
  const uint64_t size_bytes = volume.entry.size_bytes;
  const ByteRange past{size_bytes, kMaxWidth * core_.geometry.chunk_bytes};
  if (!ShowsAny(volume, past)) co_return Ok();
  const auto progress = [&] {
    return std::pair(core_.buffer.last_sequence(), core_.last_placement);
  };
  const auto before = progress();
  RAIDX_CO_TRY(co_await writes_.Clear(*volume.front, past, ZeroMode::kTrim));
  if (progress() == before) co_return Ok();
  co_return co_await writes_.Flush();
}

// Until the checkpoint, a crash would bring back the old promises, so nobody gets their room.
Task<Status> VolumeAdmin::CommitFreedSpace() {
  core_.claims_paused = true;
  Status status = co_await checkpointer_.Run();
  core_.claims_paused = false;
  core_.progress.Notify();
  core_.NoteChange();
  co_return status;
}

}  // namespace raidx
