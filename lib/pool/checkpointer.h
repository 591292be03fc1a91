#pragma once

#include "pool/core.h"

namespace raidx {

// The catalog's note that lists the pins.
inline constexpr std::string_view kPinsNote = "pins";

// Takes checkpoints: flushes the members, commits the tables and checksums, and moves the rings'
// tails. One is taken when something runs short, and when the pool has gone quiet.
class Checkpointer {
 public:
  explicit Checkpointer(Core& core);

  // Takes checkpoints as they fall due, until Stop().
  Task<> Work();
  void Stop();

  // Something changed that may make one due.
  void Poke();
  // A member's error counts may have changed.
  void NoteErrors() {
    if (asleep_) Poke();
  }
  // Somebody waits for one.
  void Request();

  // Takes one now. If that fails, the pool halts.
  Task<Status> Run();

  // Waits until there is room for updates of this size, and keeps checkpoints out.
  Task<Result<Lock::Guard>> EnterGate(uint64_t record_bytes);
  // For before taking bundles' locks. On rails a checkpoint takes too long for readers to wait.
  Task<> AwaitGate(uint64_t record_bytes);

  // Held during a checkpoint.
  Lock& lock() { return lock_; }

 private:
  // Everything that one checkpoint commits, as of one instant.
  struct Cut {
    RingState writes;
    RingState updates;
    uint64_t last_sequence = 0;
    Checksums::Snapshot checksums;
    std::vector<PageImage> images;
    std::set<FileId> files;
    std::vector<ChunkAddress> freed;
    std::vector<MemberId> marked_stale;
  };

  bool IsUrgent() const;
  bool HasWork() const;
  uint64_t ReclaimableLogBytes() const;
  uint64_t ErrorCount() const;
  Task<Result<Cut>> Quiesce();
  Task<> SaveAhead();
  Result<Cut> TakeCut();
  Task<Status> Commit(const Cut& cut);

  Core& core_;
  Lock lock_;
  Signal wake_;
  bool stopping_ = false;
  bool asleep_ = false;  // With no timer set.
  bool requested_ = false;
  Duration last_poke_{};
  Duration last_run_{};
  uint64_t saved_errors_ = 0;
  // A halted pool is still read, and the store has only older versions of these pages.
  std::vector<Checksums::Pin> unsaved_;
};

}  // namespace raidx
