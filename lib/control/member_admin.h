#pragma once

#include <string>
#include <vector>

#include "control/live_settings.h"
#include "control/places.h"
#include "control/pool_file_store.h"
#include "control/vetting.h"
#include "upkeep/upkeep.h"

namespace raidx {

struct NewMember {
  std::string locator;
  std::optional<std::string> domain;
  bool journal_only = false;
  bool overwrite = false;  // The user agrees to lose what it holds.
};

// The changes of membership for which the daemon opens a device. One that does not answer holds
// them up for `member_timeout` at most.
class MemberAdmin {
 public:
  MemberAdmin(UringLoop& loop, const Places& places, PoolFileStore& store, Pool& pool,
              Upkeep& upkeep, const LiveSettings& settings)
      : loop_(loop),
        places_(places),
        store_(store),
        pool_(pool),
        upkeep_(upkeep),
        settings_(settings),
        admitting_(loop) {}

  // Opens and inspects a device that may join, and writes nothing.
  Task<Result<VettedDevices>> Vet(std::string locator);

  Task<Result<MemberId>> Add(NewMember member);
  Task<Result<MemberId>> Replace(MemberId old, NewMember member, bool accept_loss);

  // Takes back the absent member whose label is at `locator`, and notes that it is there.
  Task<Result<MemberId>> OnlineAt(std::string locator);

 private:
  Task<Result<MemberSpec>> Admit(NewMember member);

  UringLoop& loop_;
  const Places& places_;
  PoolFileStore& store_;
  Pool& pool_;
  Upkeep& upkeep_;
  const LiveSettings& settings_;
  Lock admitting_;  // An NBD export has no lock of its own, and could otherwise join twice.
};

}  // namespace raidx
