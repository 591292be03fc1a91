#pragma once

#include "journal/ring_device.h"
#include "layout/ring_state.h"

namespace raidx {

// Reads a ring's frames in order, from its tail.
class RingReader {
 public:
  RingReader(const RingDevice& device, RingState state)
      : device_(device), state_(std::move(state)), position_(state_.tail) {}

  // Of the next frame.
  uint64_t position() const { return position_; }

  // Absent at the ring's end.
  Task<std::optional<RingDevice::Frame>> Next();

  // Reads on to `limit` or the ring's end, and makes every frame durable on every copy.
  Task<> Mend(uint64_t limit = UINT64_MAX);

  // At the end: whether the ring was, or may have been, durable further. Then frames are lost.
  Task<bool> EndsEarly() const;

 private:
  uint64_t EpochAt(uint64_t position) const;

  const RingDevice& device_;
  RingState state_;
  uint64_t position_;
  bool blind_ = false;  // No copy could be read at `position_`.
};

}  // namespace raidx
