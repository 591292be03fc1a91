#pragma once

// A frame is the journal's unit of writing: a header, the records' fields, zeros up to a whole
// block, and the records' payloads. One checksum covers it all, so it counts whole or not at all.

#include <optional>
#include <vector>

#include "io/rope.h"

namespace raidx {

struct Record {
  std::vector<uint8_t> fields;
  Rope payload;  // Whole blocks.

  uint64_t size_bytes() const;
};

struct FrameHeader {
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

// From a frame's first block. Only DecodeFrame() verifies it.
std::optional<FrameHeader> PeekFrame(ByteView first_block);

// Absent if the frame is torn or damaged.
std::optional<std::vector<Record>> DecodeFrame(const Buffer& frame);

}  // namespace raidx
