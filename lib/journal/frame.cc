#include "journal/frame.h"

#include <algorithm>

#include "base/codec.h"

namespace raidx {

static void Fields(auto& codec, Like<FrameHeader> auto& header) {
  codec(header.epoch_id, header.position, header.durable, header.size_bytes);
}

namespace {

constexpr uint64_t kMagic = 0x4c4e4a5844494152;  // "RAIDXJNL"
constexpr size_t kChecksumAt = 8;
constexpr size_t kCheckedFrom = 12;
constexpr size_t kHeaderBytes = 44;       // Up to and with the count of records.
constexpr size_t kRecordHeaderBytes = 8;  // The sizes of its fields and its payload.

}  // namespace

uint64_t Record::size_bytes() const { return kRecordHeaderBytes + fields.size() + payload.size(); }

uint64_t FrameBytes(uint64_t record_bytes) {
  return RoundUp(kHeaderBytes + record_bytes, kBlockBytes);
}

Rope EncodeFrame(FrameHeader header, const std::vector<Record>& records) {
  Rope payloads;
  uint64_t record_bytes = 0;
  for (const Record& record : records) {
    Check(record.payload.size() % kBlockBytes == 0, "a payload is whole blocks");
    payloads.Append(record.payload);
    record_bytes += record.size_bytes();
  }
  header.size_bytes = static_cast<uint32_t>(FrameBytes(record_bytes));
  Encoder encoder;
  encoder(kMagic, uint32_t{0}, header, static_cast<uint32_t>(records.size()));
  for (const Record& record : records) {
    encoder(static_cast<uint32_t>(record.fields.size()),
            static_cast<uint32_t>(record.payload.size()));
  }
  const Buffer head = Buffer::Allocate(header.size_bytes - payloads.size());
  uint8_t* end = std::ranges::copy(encoder.bytes(), head.data()).out;
  for (const Record& record : records) end = std::ranges::copy(record.fields, end).out;
  std::fill(end, head.data() + head.size(), uint8_t{0});

  uint32_t checksum = Crc32c(head.bytes().subspan(kCheckedFrom));
  for (const Buffer& piece : payloads.pieces()) checksum = Crc32c(piece.bytes(), checksum);
  Store<std::endian::little>(head.data() + kChecksumAt, checksum);
  Rope frame(head);
  frame.Append(payloads);
  return frame;
}

std::optional<FrameHeader> PeekFrame(ByteView first_block) {
  Decoder decoder(first_block);
  uint64_t magic = 0;
  uint32_t checksum = 0;
  FrameHeader header;
  decoder(magic, checksum, header);
  if (magic != kMagic || header.size_bytes == 0 || header.size_bytes % kBlockBytes != 0) return {};
  return header;
}

std::optional<std::vector<Record>> DecodeFrame(const Buffer& frame) {
  Decoder decoder(frame.bytes().subspan(kChecksumAt));
  uint32_t checksum = 0;
  FrameHeader header;
  std::vector<std::array<uint32_t, 2>> sizes;
  decoder(checksum, header);
  if (checksum != Crc32c(frame.bytes().subspan(kCheckedFrom))) return {};
  decoder(sizes);
  uint64_t fields_bytes = 0;
  uint64_t payload_bytes = 0;
  for (const auto& [fields, payload] : sizes) {
    fields_bytes += fields;
    payload_bytes += payload;
  }
  if (!decoder.ok() || fields_bytes + payload_bytes > decoder.rest().size()) return {};

  std::vector<Record> records;
  const uint8_t* next_fields = decoder.rest().data();
  uint64_t next_payload = frame.size() - payload_bytes;
  for (const auto& [fields, payload] : sizes) {
    records.push_back(
        {{next_fields, next_fields + fields}, Rope(frame.Slice(next_payload, payload))});
    next_fields += fields;
    next_payload += payload;
  }
  return records;
}

}  // namespace raidx
