#pragma once

#include <vector>

#include "io/task_group.h"
#include "pool/checkpointer.h"
#include "pool/read_path.h"

namespace raidx {

// Decides when the write buffer is emptied, and which bundles go next: the oldest first.
class Destager {
 public:
  Destager(Core& core, Checkpointer& checkpointer, ReadPath& reads);

  // Starts batches as they fall due, until Stop().
  Task<> Work();
  void Stop();

  // The buffer or the write ring has changed.
  void Poke() {
    if (asleep_ || (MayStart() && IsPressed())) wake_.Notify();
  }

  // A bundle has become urgent, or is no longer held.
  void Wake() { wake_.Notify(); }
  // The members that stranded writes lacked may be back.
  void RetryStranded();

  // Returns once every write up to `sequence` is destaged.
  Task<Status> Drain(uint64_t sequence);

 private:
  struct Choice {
    std::vector<DirtyBundle*> bundles;
    uint64_t weight = 0;
  };

  bool MayStart() const;
  Duration NextStart() const;  // On rails.
  uint64_t BatchLimit() const;
  uint64_t EasyBytes() const;
  bool IsPressed() const;
  Choice Choose(const WriteBuffer::Queue& queue) const;
  bool AwaitsMembers(const DirtyBundle& dirty) const;
  Task<> RunBatch(Choice choice);

  Core& core_;
  Checkpointer& checkpointer_;
  ReadPath& reads_;
  Signal wake_;
  uint32_t running_ = 0;
  uint32_t computing_ = 0;
  uint64_t running_weight_ = 0;
  Duration last_small_batch_ = Duration::min();
  uint64_t drain_to_ = 0;
  bool journal_seeks_ = false;
  bool asleep_ = false;  // With no timer set.
  bool stopping_ = false;
};

}  // namespace raidx
