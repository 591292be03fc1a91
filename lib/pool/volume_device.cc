#include "pool/volume_device.h"

#include "base/text.h"
#include "pool/allocation_map.h"
#include "pool/comparison.h"
#include "pool/volume_admin.h"

namespace raidx {

VolumeDevice::VolumeDevice(Core& core, ReadPath& reads, WritePath& writes, Volume& volume)
    : core_(core), reads_(reads), writes_(writes), front_(*volume.front) {
  ++front_.clients;
}

VolumeDevice::~VolumeDevice() {
  --front_.clients;
  core_.progress.Notify();
}

DeviceInfo VolumeDevice::info() const {
  return {.size_bytes = front_.layer->served_bytes.value_or(front_.layer->entry.size_bytes),
          .read_only = core_.read_only || front_.layer->is_snapshot()};
}

// A task does nothing until it is awaited.
template <class T>
Task<T> VolumeDevice::AsOwner(Task<T> request, LatencyLog* log) {
  const Duration began = core_.loop.Now();
  if (!core_.ownership.IsAssured()) RAIDX_CO_TRY(co_await core_.ownership.AwaitAssurance());
  T result = co_await request;
  if (log != nullptr) log->Add(core_.loop.Now() - began, core_.loop.Now());
  co_return result;
}

Task<Result<Rope>> VolumeDevice::Read(uint64_t offset, uint64_t length) {
  const ByteRange range = Checked(offset, length);
  const bool seeks = NoteRequest(range);
  if (!seeks) reads_.ahead().Follow(front_, range, front_.streams.At(range.end()));
  return AsOwner(reads_.Read(Viewpoint(front_), range, seeks), &front_.read_latency);
}

Task<Status> VolumeDevice::Write(uint64_t offset, Rope data) {
  if (front_.layer->is_snapshot()) return Refuse();
  const bool seeks = NoteRequest(Checked(offset, data.size()));
  return AsOwner(writes_.Write(front_, offset, data.Flatten(), seeks), &front_.write_latency);
}

Task<Status> VolumeDevice::Flush() {
  if (info().read_only) co_return Ok();
  core_.usage.NoteRequest(false);
  co_return co_await AsOwner(writes_.Flush(), &front_.flush_latency);
}

Task<Status> VolumeDevice::Zero(uint64_t offset, uint64_t length, ZeroMode mode) {
  if (front_.layer->is_snapshot()) return Refuse();
  core_.usage.NoteRequest(false);
  return AsOwner(writes_.Zero(front_, Checked(offset, length), mode));
}

Task<Result<std::vector<MapExtent>>> VolumeDevice::Map(uint64_t offset, uint64_t length) {
  RAIDX_CO_TRY(co_await core_.ownership.AwaitAssurance());
  co_return co_await MapAllocation(core_, Viewpoint(front_), Checked(offset, length));
}

std::vector<std::string> VolumeDevice::Baselines() const { return BaselinesOf(*front_.layer); }

Task<Result<std::vector<ChangeExtent>>> VolumeDevice::Changes(std::string baseline, uint64_t offset,
                                                              uint64_t length) {
  RAIDX_CO_TRY(co_await core_.ownership.AwaitAssurance());
  if (!NamesSnapshot(baseline))
    baseline = fmt::format("{}@{}", VolumeNameOf(*front_.layer), baseline);
  RAIDX_CO_ASSIGN(const Volume* before, FindVolume(core_.tables, baseline));
  co_return Compare(*before, *front_.layer, Checked(offset, length));
}

Task<Status> VolumeDevice::Refuse() const {
  co_return Fail(ErrorCode::kDenied, "{} is a snapshot, and is read-only",
                 Quoted(front_.layer->entry.name));
}

Task<Status> VolumeDevice::Prefetch(uint64_t offset, uint64_t length) {
  core_.usage.NoteRequest(false);
  return AsOwner(reads_.Prefetch(Viewpoint(front_), Checked(offset, length)));
}

bool VolumeDevice::NoteRequest(ByteRange range) {
  const bool seeks = !front_.streams.Note(range);
  core_.usage.NoteRequest(seeks);
  return seeks;
}

ByteRange VolumeDevice::Checked(uint64_t offset, uint64_t length) const {
  const uint64_t size_bytes = info().size_bytes;
  Check(offset <= size_bytes && length <= size_bytes - offset, "a request lies within its volume");
  return {offset, length};
}

}  // namespace raidx
