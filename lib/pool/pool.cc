#include "pool/pool.h"

#include "base/text.h"
#include "pool/comparison.h"
#include "pool/parts.h"
#include "pool/recovery.h"
#include "pool/shadow_device.h"
#include "pool/survey.h"
#include "pool/volume_device.h"
#include "pool/volume_map.h"

namespace raidx {
namespace {

// The root lists each epoch that has frames in a ring, so repeated crashes must not pile them up.
constexpr size_t kMostLiveEpochs = 8;

class NoWitness final : public WitnessKeeper {
  Task<Status> Keep(Witness /*witness*/) override { co_return Ok(); }
};

Task<> StopLayerWorkers(PoolParts& parts) {
  parts.filler.Stop();
  parts.reaper.Stop();
  co_await parts.layer_workers.Join();
}

Task<> StopWorkers(PoolParts& parts) {
  parts.destager.Stop();
  parts.checkpointer.Stop();
  parts.mirrors.Stop();
  parts.discarder.Stop();
  parts.rails.Stop();
  co_await parts.workers.Join();
  co_await parts.reads.Finish();
}

}  // namespace

Pool::Pool(std::unique_ptr<PoolParts> parts) : parts_(std::move(parts)) {}
Pool::~Pool() = default;

Task<Result<std::unique_ptr<Pool>>> Pool::Open(Loop& loop, Random& random, PoolHost& host,
                                               OpenOptions options) {
  static NoWitness no_witness;
  const Tunables tunables = options.tunables;
  const bool force = options.force;
  const bool read_only = options.read_only;
  for (Candidate& candidate : options.candidates) {
    if (read_only) candidate.device = std::make_shared<ShadowDevice>(candidate.device);
  }
  RAIDX_CO_ASSIGN(Assembly assembly, co_await Assemble(loop, random, host, std::move(options)));
  WitnessKeeper& witness_keeper = read_only ? static_cast<WitnessKeeper&>(no_witness) : host;
  const HistoryMark found_at = assembly.found_at;
  std::unique_ptr<Pool> pool(new Pool(
      std::make_unique<PoolParts>(loop, random, host, witness_keeper, std::move(assembly))));
  pool->found_at_ = found_at;
  PoolParts& parts = *pool->parts_;
  parts.core.read_only = read_only;
  parts.core.Tune(tunables);
  RAIDX_CO_ASSIGN(const bool dropped_writes, co_await Recover(parts.core, force));
  if (read_only) co_return pool;

  RAIDX_CO_TRY(co_await parts.checkpointer.Run());
  parts.writes.NoteRecovered();
  parts.destager.RetryStranded();
  parts.workers.Spawn(parts.checkpointer.Work());
  parts.workers.Spawn(parts.destager.Work());
  parts.workers.Spawn(parts.mirrors.Work());
  parts.workers.Spawn(parts.discarder.Work());
  parts.workers.Spawn(parts.rails.Work());
  if (dropped_writes || parts.core.writes.state().epochs.size() > kMostLiveEpochs) {
    const Status synced = co_await pool->Sync();
    if (!synced) co_await StopWorkers(parts);
    RAIDX_CO_TRY(synced);
  }
  // Not before that, since they can give a chunk a place.
  parts.layer_workers.Spawn(parts.filler.Work());
  parts.layer_workers.Spawn(parts.reaper.Work());
  co_return pool;
}

Task<Status> Pool::Close() {
  const Rails::Pause pause = parts_->rails.Yield();
  co_await StopLayerWorkers(*parts_);
  Usage& usage = parts_->core.usage;
  Status status;
  do {
    usage.RequestSave();
    status = co_await Sync();
  } while (status && usage.heat().has_changed() && !parts_->core.read_only);
  co_await StopWorkers(*parts_);
  co_return status;
}

Task<Status> Pool::CreateVolume(VolumeSpec spec) {
  return parts_->rails.Yielding(parts_->volumes.Create(std::move(spec)));
}

Task<Status> Pool::ResizeVolume(std::string name, std::optional<uint64_t> size_bytes,
                                bool may_shrink) {
  return parts_->rails.Yielding(parts_->volumes.Resize(std::move(name), size_bytes, may_shrink));
}

Task<Status> Pool::DestroyVolume(std::string name) {
  return parts_->rails.Yielding(parts_->volumes.Destroy(std::move(name)));
}

Task<Status> Pool::TakeSnapshots(SnapshotSpec spec) {
  return parts_->rails.Yielding(parts_->snapshots.Take(std::move(spec)));
}

Task<Status> Pool::Rollback(std::string snapshot, bool thin) {
  return parts_->rails.Yielding(parts_->snapshots.Rollback(std::move(snapshot), thin));
}

Task<Status> Pool::Clone(std::string snapshot, std::string name, bool thin) {
  return parts_->rails.Yielding(
      parts_->snapshots.Clone(std::move(snapshot), std::move(name), thin));
}

Result<ChangeReport> Pool::Changes(std::string_view before, std::string_view after,
                                   uint64_t offset) const {
  RAIDX_ASSIGN(const Volume* earlier, FindVolume(parts_->core.tables, before));
  RAIDX_ASSIGN(const Volume* later, FindVolume(parts_->core.tables, after));
  const uint64_t size_bytes = later->entry.size_bytes;
  ChangeReport report{.size_bytes = size_bytes, .next_offset = std::min(offset, size_bytes)};
  RAIDX_ASSIGN(const std::vector<ChangeExtent> extents,
               Compare(*earlier, *later, {report.next_offset, size_bytes - report.next_offset}));
  for (const ChangeExtent extent : extents) {
    if (extent.changed) report.ranges.push_back({report.next_offset, extent.length_bytes});
    report.next_offset += extent.length_bytes;
  }
  return report;
}

Task<std::vector<SpaceReport>> Pool::MeasureSpace() { return raidx::MeasureSpace(parts_->core); }

std::vector<std::string> Pool::VolumeNames() const {
  std::vector<std::string> names;
  for (const auto& [id, volume] : parts_->core.tables.volumes()) {
    if (volume.served && !volume.entry.name.empty()) names.push_back(volume.entry.name);
  }
  return names;
}

Result<std::shared_ptr<Device>> Pool::OpenVolume(std::string_view name) {
  RAIDX_ASSIGN(Volume* const volume, FindVolume(parts_->core.tables, name));
  if (!volume->served) return Fail(ErrorCode::kBusy, "volume {} is being changed", Quoted(name));
  return std::make_shared<VolumeDevice>(parts_->core, parts_->reads, parts_->writes, *volume);
}

Task<Status> Pool::Sync() {
  if (parts_->core.read_only) co_return Ok();
  const Rails::Pause pause = parts_->rails.Yield();
  RAIDX_CO_TRY(co_await parts_->destager.Drain(parts_->core.buffer.last_sequence()));
  co_return co_await parts_->checkpointer.Run();
}

void Pool::Tune(const Tunables& tunables) {
  parts_->core.Tune(tunables);
  parts_->destager.Wake();
}

PoolReport Pool::Report() const {
  PoolReport report = Survey(parts_->core, parts_->mirrors.WantedCopies(), parts_->weaknesses);
  report.rails = parts_->rails.Report();
  return report;
}

const Status& Pool::status() const { return parts_->core.status(); }

void Pool::Halt(const Error& cause) { parts_->core.roots.Halt(cause); }

std::optional<Fence> Pool::fence() const {
  const Core& core = parts_->core;
  return IsShared(core.roots.root()) ? std::optional(core.ownership.fence()) : std::nullopt;
}

HistoryMark Pool::mark() const {
  const Root& root = parts_->core.roots.root();
  return {root.epoch.id, root.generation};
}

Task<Result<VolumeMap>> Pool::MapVolume(std::string name, uint32_t most_cells) {
  RAIDX_CO_ASSIGN(Volume* const volume, FindVolume(parts_->core.tables, name));
  co_return co_await DrawVolumeMap(parts_->core, *volume, most_cells);
}

Result<std::vector<uint8_t>> Pool::ExportCatalog() const { return ExportTables(parts_->core); }

}  // namespace raidx
