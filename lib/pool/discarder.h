#pragma once

#include "pool/core.h"

namespace raidx {

// Tells SSDs which chunks are free, so that they need not keep their bytes.
//
// A discard is a write of nonsense, and keeps the rules of one. It goes only to chunks that could
// be given out, which a checkpoint has recorded as free, and borrows them until it has ended. If
// its member is dropped meanwhile, that is haunted, and gets no write until then.
//
// Only checkpoints wake it. If the pool then stays quiet it discards all that is soiled, and in a
// busy pool what has not been reused for some time. It changes nothing that a checkpoint saves.
class Discarder {
 public:
  explicit Discarder(Core& core) : core_(core) {}

  // Until Stop().
  Task<> Work();
  void Stop();

 private:
  bool IsQuiet() const;
  bool Wants(MemberId id) const;
  void ForgetRecent();
  Task<> Sweep();
  Task<> SweepMember(MemberId id, Duration deadline);

  Core& core_;
  bool stopping_ = false;
};

}  // namespace raidx
