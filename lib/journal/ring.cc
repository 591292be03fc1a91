#include "journal/ring.h"

#include <algorithm>

#include "journal/ring_reader.h"

namespace raidx {

Ring::Ring(RingDevice device, Settle settle)
    : device_(device), settle_(std::move(settle)), committed_(device.area().loop()) {}

void Ring::Resume(const RingState& old, uint64_t end, uint64_t epoch_id) {
  state_ = old;
  std::erase_if(state_.epochs, [&](const RingEpoch& epoch) { return epoch.start >= end; });
  state_.epochs.push_back({epoch_id, end});
  state_.mark = std::min(state_.mark, end);
  sealed_end_ = durable_ = end;
}

bool Ring::HasRoom(uint64_t record_bytes) const {
  return used_bytes() + FrameBytes(record_bytes) <= device_.size_bytes();
}

uint64_t Ring::Append(Record record) {
  const uint64_t size = record.size_bytes();
  Check(size <= device_.max_record_bytes(), "a record fits a frame");
  if (open_bytes_ + size > device_.max_record_bytes()) Cut();
  open_bytes_ += size;
  open_.push_back(std::move(record));
  Check(used_bytes() <= device_.size_bytes(), "the head never overtakes the tail");
  return sealed_end_;
}

uint64_t Ring::Cut() {
  if (open_.empty()) return sealed_end_;
  const uint64_t end = End();
  sealed_.push_back({sealed_end_, std::exchange(open_, {})});
  open_bytes_ = 0;
  sealed_end_ = end;
  return end;
}

Task<Status> Ring::CommitThrough(uint64_t position) { return CommitTo(position + 1); }

Task<Status> Ring::Commit() { return CommitTo(End()); }

RingState Ring::StateAt(uint64_t tail, uint64_t mark) const {
  RingState state{tail, mark, state_.epochs};
  while (state.epochs.size() > 1 && state.epochs[1].start <= tail) {
    state.epochs.erase(state.epochs.begin());
  }
  return state;
}

Task<Status> Ring::Mend() {
  // Frames written from now on reach every copy by themselves.
  const uint64_t end = Cut();
  RAIDX_CO_TRY(co_await CommitTo(end));
  RingReader reader(device_, state_);
  co_await reader.Mend(end);
  if (reader.position() < end) {
    co_return Fail(ErrorCode::kCorrupt, "no copy of the journal's frame at {} can be read",
                   reader.position());
  }
  co_return Ok();
}

Task<Status> Ring::CommitTo(uint64_t end) {
  while (status_ && durable_ < end) {
    if (committing_) {
      co_await committed_.Wait();
      continue;
    }
    committing_ = true;
    status_ = co_await WriteSealed();
    committing_ = false;
    committed_.Notify();
  }
  co_return status_;
}

Task<Status> Ring::WriteSealed() {
  co_await device_.area().loop().Yield();  // Requests that arrived together commit together.
  const uint64_t end = Cut();
  Rope frames;
  for (const Sealed& frame : std::exchange(sealed_, {})) {
    frames.Append(EncodeFrame({device_.number(), state_.epochs.back().id, frame.position, durable_},
                              frame.records));
  }
  Check(durable_ + frames.size() == end, "frames follow each other");
  co_await device_.Write(durable_, std::move(frames));
  co_await device_.area().Flush();
  RAIDX_CO_TRY(co_await settle_());
  durable_ = end;
  co_return Ok();
}

}  // namespace raidx
