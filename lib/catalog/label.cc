#include "catalog/label.h"

#include <array>

#include "base/codec.h"
#include "base/text.h"
#include "catalog/envelope.h"
#include "layout/geometry.h"

namespace raidx {

static void Fields(auto& codec, Like<Label> auto& label) {
  codec(label.pool_id, label.pool_name, label.member, label.member_uuid, label.size_bytes,
        label.root_slot_bytes);
}

namespace {

constexpr std::string_view kMagic = "RAIDXLBL";
constexpr uint64_t kMaxRootSlotBytes = 64 * kMiB;

std::array<uint64_t, 2> LabelOffsets(uint64_t size_bytes) {
  return {0, RoundDown(size_bytes, kBlockBytes) - kBlockBytes};
}

Buffer EncodeLabel(const Label& label) {
  Encoder encoder;
  encoder(kFormatVersion, std::vector<std::string>(), label);
  return Seal(kMagic, encoder.bytes());
}

Result<Label> DecodeLabel(ByteView block) {
  if (!EnvelopeBytes(kMagic, block)) return Fail(ErrorCode::kNotFound, "it has no RAIDX label");
  Decoder decoder(Unseal(kMagic, block).value_or(ByteView()));
  uint32_t version = 0;
  decoder(version);
  if (decoder.ok() && version != kFormatVersion) {
    return Fail(ErrorCode::kUnsupported,
                "it has format version {} and this build knows version {}; use a newer RAIDX",
                version, kFormatVersion);
  }
  std::vector<std::string> features;
  decoder(features);
  if (decoder.ok() && !features.empty()) {
    return Fail(ErrorCode::kUnsupported,
                "it uses the feature {}, which this build lacks; use a newer RAIDX",
                Quoted(features.front()));
  }
  Label label;
  decoder(label);
  const Geometry geometry{.root_slot_bytes = label.root_slot_bytes};
  if (!decoder.ok() || !CheckName("pool", label.pool_name) || Raw(label.member) >= kMaxMembers ||
      (label.size_bytes | label.root_slot_bytes) % kBlockBytes != 0 || label.root_slot_bytes == 0 ||
      label.root_slot_bytes > kMaxRootSlotBytes || label.size_bytes < 2 * geometry.label_bytes()) {
    return Fail(ErrorCode::kCorrupt, "its RAIDX label is damaged");
  }
  return label;
}

Task<Result<Label>> ReadLabelAt(Device& device, uint64_t offset) {
  RAIDX_CO_ASSIGN(const Rope block, co_await device.Read(offset, kBlockBytes));
  co_return DecodeLabel(block.Flatten().bytes());
}

}  // namespace

Task<Result<Label>> ReadLabel(Device& device) {
  const uint64_t size_bytes = device.info().size_bytes;
  if (size_bytes < kBlockBytes) co_return Fail(ErrorCode::kNotFound, "it has no RAIDX label");
  Result<Label> label = co_await ReadLabelAt(device, 0);
  if (!label && label.error().code() != ErrorCode::kUnsupported) {
    const uint64_t last_block = LabelOffsets(size_bytes)[1];
    Result<Label> other = co_await ReadLabelAt(device, last_block);
    // A disk also ends with the label of its last partition, which is not the disk's.
    const bool stray = other && other->size_bytes != last_block + kBlockBytes;
    if (!stray && (other || other.error().code() != ErrorCode::kNotFound)) label = std::move(other);
  }
  if (label && label->size_bytes > size_bytes) {
    co_return Fail(ErrorCode::kCorrupt, "it is a member of pool {} but has shrunk from {} to {}",
                   Quoted(label->pool_name), FormatSize(label->size_bytes), FormatSize(size_bytes));
  }
  co_return label;
}

Task<bool> HasFirstLabel(Device& device) {
  if (device.info().size_bytes < kBlockBytes) co_return false;
  const Result<Label> label = co_await ReadLabelAt(device, 0);
  co_return label.has_value();
}

Task<Result<uint32_t>> WriteLabel(Device& device, const Label& label) {
  uint32_t written = 0;
  const Buffer block = EncodeLabel(label);
  for (const uint64_t offset : LabelOffsets(label.size_bytes)) {
    const Result<Label> found = co_await ReadLabelAt(device, offset);
    if (found && *found == label) continue;
    RAIDX_CO_TRY(co_await device.Write(offset, Rope(block)));
    ++written;
  }
  co_return written;
}

Task<Status> EraseLabel(Device& device) {
  const Result<Label> label = co_await ReadLabel(device);
  const std::array<uint64_t, 2> ends = LabelOffsets(device.info().size_bytes);
  std::vector<uint64_t> offsets(ends.begin(), ends.end());
  if (label) offsets.push_back(LabelOffsets(label->size_bytes)[1]);
  for (const uint64_t offset : offsets) {
    RAIDX_CO_TRY(co_await device.Write(offset, Rope(Buffer::SharedZeros(kBlockBytes))));
  }
  co_return co_await device.Flush();
}

}  // namespace raidx
