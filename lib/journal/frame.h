#pragma once

// A frame is the journal's unit of writing, and counts whole or not at all: a header, a checksum
// for each block after the first, the records' fields, zeros up to a whole block, and the records'
// payloads. Each block is vouched for by an earlier one, so a frame can be pieced together from
// copies that are each damaged somewhere.

#include <optional>
#include <vector>

#include "io/rope.h"

namespace raidx {

struct Record {
  std::vector<uint8_t> fields;
  Rope payload;  // Each piece is whole blocks.

  uint64_t size_bytes() const;
};

struct FrameHeader {
  uint32_t ring = 0;  // So that a misdirected frame cannot pass for one of the other ring.
  uint64_t epoch_id = 0;
  uint64_t position = 0;
  // The ring was durable up to here when this frame was written.
  uint64_t durable = 0;
  uint32_t size_bytes = 0;
};

// The size of a frame whose records' sizes add up to `record_bytes`.
uint64_t FrameBytes(uint64_t record_bytes);

// Fills in the header's size.
Rope EncodeFrame(FrameHeader header, const std::vector<Record>& records);

// Absent unless `block` is the undamaged first block of a frame.
std::optional<FrameHeader> DecodeFrameHeader(ByteView block);

// Whether `block` is the one that follows `earlier`, the verified blocks of a frame so far.
bool ContinuesFrame(ByteView earlier, ByteView block);

// Of a verified frame. Absent if it makes no sense.
std::optional<std::vector<Record>> DecodeRecords(const Buffer& frame);

}  // namespace raidx
