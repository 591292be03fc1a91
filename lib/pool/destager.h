#pragma once

#include <vector>

#include "io/task_group.h"
#include "pool/checkpointer.h"

namespace raidx {

// Decides when the write buffer is emptied, and which bundles go next: the oldest first.
class Destager {
 public:
  Destager(Core& core, Checkpointer& checkpointer);

  // Starts batches as they fall due, until Stop().
  Task<> Work();
  void Stop();

  // The buffer or the write ring has changed.
  void Poke() {
    if (asleep_ || (running_ < kMostBatches && IsPressed())) wake_.Notify();
  }

  // A bundle has become urgent, or is no longer held.
  void Wake() { wake_.Notify(); }
  // The members that stranded writes lacked may be back.
  void RetryStranded();

  // Returns once every write up to `sequence` is destaged.
  Task<Status> Drain(uint64_t sequence);

 private:
  // One is being computed while the other waits for the members.
  static constexpr uint32_t kMostBatches = 2;

  bool IsPressed() const;
  std::vector<DirtyBundle*> Choose(const WriteBuffer::Queue& queue) const;
  bool AwaitsMembers(const DirtyBundle& dirty) const;
  Task<> RunBatch(std::vector<DirtyBundle*> bundles);

  Core& core_;
  Checkpointer& checkpointer_;
  Signal wake_;
  uint32_t running_ = 0;
  uint64_t drain_to_ = 0;
  bool asleep_ = false;  // With no timer set.
  bool stopping_ = false;
};

}  // namespace raidx
