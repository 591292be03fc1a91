#pragma once

#include "pool/checkpointer.h"

namespace raidx {

// Keeps the journal and the metadata store on as many failure domains as the pool needs, which is
// one more than the largest tolerance of the pool or any volume, and on the members best suited.
class Mirrors {
 public:
  Mirrors(Core& core, Checkpointer& checkpointer);

  // Restores the copies at once and whenever a member is lost, until Stop().
  Task<> Work();
  void Stop();
  void NoteLoss();

  uint32_t WantedCopies() const;

  // Adds and drops copies, as far as there are domains and room. Clients go on meanwhile.
  Task<Status> Restore();

  // The space as it would be with copies for this tolerance; or why they cannot be made.
  Result<Space> SpaceIfTolerating(uint8_t tolerate) const;
  // Makes those copies and keeps them until EndRaise(), by when a volume should want them.
  Task<Status> Raise(uint8_t tolerate);
  void EndRaise() { raised_to_ = 0; }

  // Makes as many of a member's chunks usable as the store can be enlarged for. Says how many more.
  Task<Result<uint64_t>> MakeUsable(MemberId id);

  // Checks every copy of everything, and rewrites what is bad. Returns false if it was stopped, or
  // `pause` came to hold; the same cursor then goes on from there.
  Task<bool> Mend(PageStore::MendCursor& cursor, std::function<bool()> pause = {});

 private:
  Task<Status> CommitCopies(const SystemLayout& whole);
  void Release(const AreaLayout& dropped);

  Core& core_;
  Checkpointer& checkpointer_;
  Lock lock_;
  Signal wake_;
  uint8_t raised_to_ = 0;
  bool due_ = true;
  bool stopping_ = false;
};

}  // namespace raidx
