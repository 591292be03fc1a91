#include "journal/frame.h"

#include <ranges>

#include "base/codec.h"

namespace raidx {

static void Fields(auto& codec, Like<FrameHeader> auto& header) {
  codec(header.ring, header.epoch_id, header.position, header.durable, header.size_bytes);
}

namespace {

constexpr uint64_t kMagic = 0x4c4e4a5844494152;  // "RAIDXJNL"
constexpr size_t kChecksumAt = 8;
constexpr size_t kCheckedFrom = 12;
constexpr size_t kHeaderBytes = 44;
constexpr size_t kChecksumBytes = 4;
constexpr size_t kRecordHeaderBytes = 8;  // The sizes of its fields and its payload.

// Where the checksum of a block after the first lies. Past the last come the count of records.
size_t ChecksumAt(size_t block) { return kHeaderBytes + (block - 1) * kChecksumBytes; }

}  // namespace

uint64_t Record::size_bytes() const { return kRecordHeaderBytes + fields.size() + payload.size(); }

uint64_t FrameBytes(uint64_t record_bytes) {
  return DivideUp(kHeaderBytes + record_bytes, kBlockBytes - kChecksumBytes) * kBlockBytes;
}

Rope EncodeFrame(FrameHeader header, const std::vector<Record>& records) {
  Rope payloads;
  uint64_t record_bytes = 0;
  Encoder sizes;
  sizes(static_cast<uint32_t>(records.size()));
  for (const Record& record : records) {
    payloads.Append(record.payload);
    record_bytes += record.size_bytes();
    sizes(static_cast<uint32_t>(record.fields.size()),
          static_cast<uint32_t>(record.payload.size()));
  }
  header.size_bytes = static_cast<uint32_t>(FrameBytes(record_bytes));
  size_t block = header.size_bytes / kBlockBytes;

  const Buffer head = Buffer::Zeroed(header.size_bytes - payloads.size());
  Encoder start;
  start(kMagic, uint32_t{0}, header);
  CopyBytes(start.bytes(), head.data());
  uint8_t* end = CopyBytes(sizes.bytes(), head.data() + ChecksumAt(block));
  for (const Record& record : records) end = CopyBytes(record.fields, end);

  Rope frame(head);
  frame.Append(payloads);
  // From the last block back, because the first ones hold the checksums of the later.
  for (const Buffer& piece : std::views::reverse(frame.pieces())) {
    Check(piece.size() % kBlockBytes == 0, "a payload is whole blocks");
    for (size_t at = piece.size(); at > 0 && block > 1; at -= kBlockBytes) {
      const uint32_t checksum =
          ContentChecksum(piece.bytes().subspan(at - kBlockBytes, kBlockBytes));
      Store<std::endian::little>(head.data() + ChecksumAt(--block), checksum);
    }
  }
  Store<std::endian::little>(
      head.data() + kChecksumAt,
      ContentChecksum(head.bytes().first(kBlockBytes).subspan(kCheckedFrom)));
  return frame;
}

std::optional<FrameHeader> DecodeFrameHeader(ByteView block) {
  Decoder decoder(block);
  uint64_t magic = 0;
  uint32_t checksum = 0;
  FrameHeader header;
  decoder(magic, checksum, header);
  if (magic != kMagic || checksum != ContentChecksum(block.subspan(kCheckedFrom)) ||
      header.size_bytes == 0 || header.size_bytes % kBlockBytes != 0) {
    return {};
  }
  return header;
}

bool ContinuesFrame(ByteView earlier, ByteView block) {
  const uint8_t* checksum = &earlier[ChecksumAt(earlier.size() / kBlockBytes)];
  return Load<std::endian::little, uint32_t>(checksum) == ContentChecksum(block);
}

std::optional<std::vector<Record>> DecodeRecords(const Buffer& frame) {
  Decoder decoder(frame.bytes().subspan(ChecksumAt(frame.size() / kBlockBytes)));
  std::vector<std::array<uint32_t, 2>> sizes;
  decoder(sizes);
  uint64_t fields_bytes = 0;
  uint64_t payload_bytes = 0;
  for (const auto& [fields, payload] : sizes) {
    fields_bytes += fields;
    payload_bytes += payload;
  }
  if (!decoder.ok() || fields_bytes + payload_bytes > decoder.rest().size()) return {};

  std::vector<Record> records;
  uint64_t next_payload = frame.size() - payload_bytes;
  for (const auto& [fields, payload] : sizes) {
    const ByteView bytes = decoder.GetBytes(fields);
    records.push_back({{bytes.begin(), bytes.end()}, Rope(frame.Slice(next_payload, payload))});
    next_payload += payload;
  }
  return records;
}

}  // namespace raidx
