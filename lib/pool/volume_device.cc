#include "pool/volume_device.h"

#include "pool/allocation_map.h"

namespace raidx {

VolumeDevice::VolumeDevice(Core& core, ReadPath& reads, WritePath& writes, Volume& volume)
    : core_(core), reads_(reads), writes_(writes), volume_(volume) {
  ++volume_.clients;
}

VolumeDevice::~VolumeDevice() {
  --volume_.clients;
  core_.progress.Notify();
}

DeviceInfo VolumeDevice::info() const {
  return {.size_bytes = volume_.served_bytes.value_or(volume_.entry.size_bytes),
          .read_only = core_.read_only};
}

Task<Result<Rope>> VolumeDevice::Read(uint64_t offset, uint64_t length) {
  return reads_.Read(volume_, Checked(offset, length));
}

Task<Status> VolumeDevice::Write(uint64_t offset, Rope data) {
  return writes_.Write(volume_, Checked(offset, data.size()).offset, data.Flatten());
}

Task<Status> VolumeDevice::Flush() {
  if (core_.read_only) co_return Ok();
  co_return co_await writes_.Flush();
}

Task<Status> VolumeDevice::Zero(uint64_t offset, uint64_t length, ZeroMode mode) {
  return writes_.Zero(volume_, Checked(offset, length), mode);
}

Task<Result<std::vector<MapExtent>>> VolumeDevice::Map(uint64_t offset, uint64_t length) {
  co_return co_await MapAllocation(core_, volume_, Checked(offset, length));
}

Task<Status> VolumeDevice::Prefetch(uint64_t offset, uint64_t length) {
  return reads_.Prefetch(volume_, Checked(offset, length));
}

ByteRange VolumeDevice::Checked(uint64_t offset, uint64_t length) const {
  const uint64_t size_bytes = info().size_bytes;
  Check(offset <= size_bytes && length <= size_bytes - offset, "a request lies within its volume");
  return {offset, length};
}

}  // namespace raidx
