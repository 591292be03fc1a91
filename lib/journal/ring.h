#pragma once

#include <functional>
#include <vector>

#include "io/signal.h"
#include "journal/ring_device.h"
#include "layout/ring_state.h"

namespace raidx {

// The writing end of one ring. Records gather in memory; all who wait for them share one commit.
class Ring {
 public:
  // Returns once the root names no copy that is known to be gone. A commit ends with it, because a
  // later open may read any one of the copies that the root names.
  using Settle = std::function<Task<Status>()>;

  Ring(RingDevice device, Settle settle);

  const RingDevice& device() const { return device_; }

  // Goes on at `end` of a ring in `old` state, under a new epoch. The root must say so, by
  // state(), before anything is appended.
  void Resume(const RingState& old, uint64_t end, uint64_t epoch_id);
  const RingState& state() const { return state_; }

  // Where the next record would go at the earliest.
  uint64_t head() const { return sealed_end_; }
  bool IsDurable(uint64_t position) const { return position < durable_; }
  uint64_t used_bytes() const { return End() - state_.tail; }
  bool HasRoom(uint64_t record_bytes) const;

  // Returns the position of the record's frame.
  uint64_t Append(Record record);

  // Ends the open frame, so that all records so far lie before the position returned.
  uint64_t Cut();

  // Makes durable, on every copy, the frame at `position` and all before it.
  Task<Status> CommitThrough(uint64_t position);
  // The same for every record so far.
  Task<Status> Commit();

  // The state that a checkpoint gives to its root; and the same again once that is committed.
  RingState StateAt(uint64_t tail, uint64_t mark) const;
  void Advance(RingState state) { state_ = std::move(state); }

  // Brings what is live to copies that lack it. The tail must stay put meanwhile.
  Task<Status> Mend();

 private:
  struct Sealed {
    uint64_t position = 0;
    std::vector<Record> records;
  };

  uint64_t End() const { return sealed_end_ + (open_.empty() ? 0 : FrameBytes(open_bytes_)); }
  Task<Status> CommitTo(uint64_t end);
  Task<Status> WriteSealed();

  RingDevice device_;
  Settle settle_;
  RingState state_;

  std::vector<Record> open_;
  uint64_t open_bytes_ = 0;
  std::vector<Sealed> sealed_;
  uint64_t sealed_end_ = 0;
  uint64_t durable_ = 0;

  bool committing_ = false;
  Status status_;
  Signal committed_;
};

}  // namespace raidx
