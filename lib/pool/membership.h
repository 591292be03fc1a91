#pragma once

#include "pool/destager.h"
#include "pool/mirrors.h"

namespace raidx {

// Carries out changes to the set of members. Whether they are wise is for upkeep to say. Its user
// makes one change at a time.
class Membership {
 public:
  Membership(Core& core, Destager& destager, Checkpointer& checkpointer, Mirrors& mirrors);

  // Opens and checks the device of a member that is not online. It changes nothing.
  struct Arrival {
    Candidate candidate;
    bool rolled_back = false;
  };
  Task<Result<Arrival>> Seek(MemberId id);
  // Takes the member back, also if it had failed. What it missed is stale.
  Task<Status> Readmit(MemberId id, Arrival arrival);

  // `entry` has the domain and the role. None of its chunks is usable yet. The member that it
  // replaces, if any, is leaving from the same instant, and with `give_up` has failed.
  Task<Result<MemberId>> Add(Random& random, Candidate candidate, MemberEntry entry,
                             MemberId replaces, bool give_up);

  // Records a change to a member's entry. One that has failed is dropped.
  Task<Status> Change(MemberId id, std::function<void(MemberEntry&)> change);

  // Lets a leaving member go if nothing is left on it, and says whether it did.
  Task<Result<bool>> Dismiss(MemberId id);

  // Takes up the space that the member's device has beyond what the pool uses.
  Task<Status> Extend(MemberId id);

  // Rewrites damaged labels, and every member's root.
  Task<Status> MendLabels();

 private:
  Label LabelOf(const MemberEntry& entry) const;
  Task<Result<Arrival>> Examine(const MemberEntry& entry, Candidate candidate);
  void Watch(MemberId id);
  void Announce(std::string_view kind, Severity severity, MemberId id, std::string_view what) const;

  Core& core_;
  Destager& destager_;
  Checkpointer& checkpointer_;
  Mirrors& mirrors_;
};

}  // namespace raidx
