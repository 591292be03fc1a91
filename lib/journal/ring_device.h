#pragma once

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
  };

  RingDevice(const Area& area, uint64_t offset, const Geometry& geometry)
      : area_(area),
        offset_(offset),
        size_bytes_(geometry.ring_bytes),
        max_record_bytes_(geometry.max_record_bytes()) {}

  const Area& area() const { return area_; }
  uint64_t size_bytes() const { return size_bytes_; }
  uint64_t max_record_bytes() const { return max_record_bytes_; }
  uint64_t max_frame_bytes() const { return FrameBytes(max_record_bytes_); }

  Task<> Write(uint64_t position, Rope bytes) const;
  Task<Result<Buffer>> Read(uint32_t copy, uint64_t position, uint64_t length) const;

  // The frame that this epoch wrote at this position; kNotFound unless the copy holds it whole.
  Task<Result<Frame>> ReadFrame(uint32_t copy, uint64_t position, uint64_t epoch_id) const;

 private:
  const Area& area_;
  uint64_t offset_;
  uint64_t size_bytes_;
  uint64_t max_record_bytes_;
};

}  // namespace raidx
