#include "sim/checked_volume.h"

#include <algorithm>

#include "support/sim_disk.h"

namespace raidx {

Task<Status> CheckedVolume::Write(ByteRange range) {
  return Change(range, RandomBytes(machine_.random(), range.offset, range.length), ZeroMode::kTrim);
}

Task<Status> CheckedVolume::Zero(ByteRange range, ZeroMode mode) { return Change(range, {}, mode); }

Task<Status> CheckedVolume::Flush() {
  RAIDX_CO_ASSIGN(const std::shared_ptr<Device> device, machine_.pool().OpenVolume(name_));
  const Model::Tick begun = model_.BeginFlush();
  RAIDX_CO_TRY(co_await device->Flush());
  model_.EndFlush(begun);
  co_return Ok();
}

Task<Status> CheckedVolume::Map(ByteRange range) {
  RAIDX_CO_ASSIGN(const std::shared_ptr<Device> device, machine_.pool().OpenVolume(name_));
  const Model::Tick begun = model_.BeginRead();
  const Result<std::vector<MapExtent>> extents = co_await device->Map(range.offset, range.length);
  model_.EndRead(range, begun, {});
  if (!extents) co_return Failure(extents.error());
  uint64_t offset = range.offset;
  for (const MapExtent& extent : *extents) {
    const ByteRange part{offset,
                         std::min<uint64_t>(extent.length_bytes, Buffer::kSharedZerosBytes)};
    offset += extent.length_bytes;
    if (part.length == 0 || offset > range.end()) co_return Wrong(part.offset);
    if (!extent.zero) continue;
    const auto wrong = model_.EndRead(part, begun, Buffer::SharedZeros(part.length).bytes());
    if (wrong) co_return Wrong(*wrong);
  }
  co_return Ok();
}

Task<Status> CheckedVolume::Prefetch(ByteRange range) {
  RAIDX_CO_ASSIGN(const std::shared_ptr<Device> device, machine_.pool().OpenVolume(name_));
  co_return co_await device->Prefetch(range.offset, range.length);
}

Task<Status> CheckedVolume::Audit() {
  constexpr uint64_t kStepBytes = 256 * kKiB;
  Status worst;
  for (uint64_t offset = 0; offset < model_.size_bytes(); offset += kStepBytes) {
    const ByteRange range{offset, std::min(kStepBytes, model_.size_bytes() - offset)};
    Status status = co_await ReadAndCheck(range, true);
    for (uint64_t at = offset; !status && at < range.end(); at += kBlockBytes) {
      if (status.error().code() == ErrorCode::kCorrupt || machine_.crashed()) co_return status;
      const ByteRange block{at, std::min(kBlockBytes, range.end() - at)};
      const Status again = co_await ReadAndCheck(block, true);
      if (!again) status = again;
    }
    if (!status && status.error().code() == ErrorCode::kCorrupt) co_return status;
    if (worst) worst = status;
  }
  co_return worst;
}

Task<Status> CheckedVolume::Change(ByteRange range, Buffer data, ZeroMode mode) {
  RAIDX_CO_ASSIGN(const std::shared_ptr<Device> device, machine_.pool().OpenVolume(name_));
  const bool write_through = machine_.tunables().write_buffer_bytes == 0;
  const Model::Tick begun = model_.BeginWrite(range, data);
  Status status;
  if (data.empty()) {
    status = co_await device->Zero(range.offset, range.length, mode);
  } else {
    status = co_await device->Write(range.offset, Rope(data));
  }
  model_.EndWrite(range, begun, status.has_value());
  if (status && write_through) model_.EndFlush(model_.BeginFlush());
  co_return status;
}

Task<Status> CheckedVolume::ReadAndCheck(ByteRange range, bool settle) {
  RAIDX_CO_ASSIGN(const std::shared_ptr<Device> device, machine_.pool().OpenVolume(name_));
  const Model::Tick begun = model_.BeginRead();
  const Result<Rope> read = co_await device->Read(range.offset, range.length);
  if (!read) {
    model_.EndRead(range, begun, {});
    co_return Fail(ErrorCode::kIo, "{}", read.error().message());
  }
  const Buffer bytes = read->Flatten();
  if (bytes.size() != range.length) co_return Wrong(range.offset);
  const std::optional<uint64_t> wrong = model_.EndRead(range, begun, bytes.bytes());
  if (wrong) co_return Wrong(*wrong);
  if (settle) model_.Settle(range.offset, bytes);
  co_return Ok();
}

Failure CheckedVolume::Wrong(uint64_t offset) const {
  return Fail(ErrorCode::kCorrupt, "volume {} has wrong bytes in the sector at {}", name_, offset);
}

}  // namespace raidx
