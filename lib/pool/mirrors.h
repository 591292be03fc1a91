#pragma once

#include "pool/checkpointer.h"

namespace raidx {

// Keeps the journal and the metadata store on as many failure domains as the pool needs: one more
// than the largest tolerance of the pool or any volume.
class Mirrors {
 public:
  Mirrors(Core& core, Checkpointer& checkpointer);

  // Restores the copies at once and whenever a member is lost, until Stop().
  Task<> Work();
  void Stop();
  void NoteLoss();

  uint32_t WantedCopies() const;

  // Makes up to `copies`, as far as there are domains and room. Clients go on meanwhile.
  Task<Status> Restore(uint32_t copies);

 private:
  Task<> FillNewCopies();

  Core& core_;
  Checkpointer& checkpointer_;
  Lock lock_;
  Signal wake_;
  bool due_ = true;
  bool stopping_ = false;
};

}  // namespace raidx
