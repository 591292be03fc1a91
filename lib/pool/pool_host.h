#pragma once

#include <optional>
#include <string>

#include "catalog/witness.h"
#include "pool/candidate.h"
#include "pool/event.h"

namespace raidx {

// What an open pool needs of the program that runs it.
class PoolHost : public WitnessKeeper {
 public:
  // Opens the device of a member that is not online, within a bounded time. The pool has let go of
  // the old one, and checks the label itself.
  virtual Task<Result<Candidate>> Reopen(MemberId id, std::string last_locator) = 0;

  // Durably notes where a member is, so that the next start offers it; or that it has left.
  virtual Status NoteMember(MemberId id, std::optional<std::string> locator) = 0;

  // The event has been logged. This must not wait.
  virtual void Tell(const Event& event) = 0;
};

}  // namespace raidx
