#pragma once

#include <span>
#include <vector>

#include "journal/frame.h"
#include "member/area.h"

namespace raidx {

// The part of the journal's area that one ring goes round in, addressed by position.
class RingDevice {
 public:
  struct Frame {
    FrameHeader header;
    Buffer bytes;
    std::vector<Record> records;
    bool on_every_copy = true;
  };

  RingDevice(const Area& area, uint32_t number, const Geometry& geometry)
      : area_(area),
        number_(number),
        offset_(number * geometry.ring_bytes),
        size_bytes_(geometry.ring_bytes),
        max_record_bytes_(geometry.max_record_bytes()) {}

  const Area& area() const { return area_; }
  uint32_t number() const { return number_; }
  uint64_t size_bytes() const { return size_bytes_; }
  uint64_t max_record_bytes() const { return max_record_bytes_; }
  uint64_t max_frame_bytes() const { return FrameBytes(max_record_bytes_); }

  Task<> Write(uint64_t position, Rope bytes) const;
  Task<Result<Buffer>> Read(uint32_t copy, uint64_t position, uint64_t length) const;

  // The header in `block`, if that begins a frame which this epoch wrote at this position.
  std::optional<FrameHeader> HeaderIn(ByteView block, uint64_t position, uint64_t epoch_id) const;

  // The frame that this epoch wrote at this position, each block from a copy that has it. Fails
  // with kNotFound if it was never written whole, and with kIo if that cannot be told.
  Task<Result<Frame>> ReadFrame(uint64_t position, uint64_t epoch_id) const;

 private:
  // What each copy has in each block of a range; empty where it cannot be read.
  using Copies = std::vector<std::vector<Buffer>>;
  Task<Copies> ReadCopies(uint64_t position, uint64_t blocks) const;
  Task<> ReadBlocks(uint32_t copy, uint64_t position, std::span<Buffer> blocks) const;

  const Area& area_;
  uint32_t number_;
  uint64_t offset_;
  uint64_t size_bytes_;
  uint64_t max_record_bytes_;
};

}  // namespace raidx
