#pragma once

#include <map>

#include "upkeep/pool_changes.h"

namespace raidx {

// Tries missing members again, writes them off after rebuild_delay, and gives up those that keep
// failing, if the data can do without them.
class MemberWatch {
 public:
  MemberWatch(Core& core, PoolChanges& changes);
  MemberWatch(const MemberWatch&) = delete;
  MemberWatch& operator=(const MemberWatch&) = delete;
  ~MemberWatch() { core_.on_trouble = nullptr; }

  Task<> Work();
  void Stop();

  // Tries them all now.
  void Nudge();
  bool idle() const;

 private:
  struct Record {
    Duration next_try{};
    Duration pause{};
    bool trying = false;
    bool nudged = false;
    // Trouble fades with time.
    double trouble = 0;
    double flapping = 0;
    Duration trouble_time{};
  };

  void NoteTrouble(MemberId id, bool dropped);
  // Starts what is due for a member, and says when to look again.
  Duration Attend(const MemberEntry& entry, TaskGroup& tries);
  Task<> Try(MemberId id);
  Task<> GiveUp(MemberId id);

  Core& core_;
  PoolChanges& changes_;
  std::map<MemberId, Record> records_;
  bool stopping_ = false;
};

}  // namespace raidx
