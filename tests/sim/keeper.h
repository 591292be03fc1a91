#pragma once

#include "sim/faults.h"

namespace raidx {

// The simulation's keeper of disks: adds, grows, replaces, removes and gives up members, and
// scrubs.
class Keeper {
 public:
  Keeper(Machine& machine, Faults& faults, SimulationCounts& counts)
      : machine_(machine), random_(machine.random()), faults_(faults), counts_(counts) {}

  // One change at random. It may be refused.
  Task<Status> Act();
  // Asks for a tuning pass, or pins the volume.
  Task<Status> Tune(std::string volume);

  // Heals the disks, takes back or removes those that were given up, scrubs, and waits for every
  // job. Says whether all members are whole after that, with no new fault meanwhile.
  Task<Result<bool>> RepairAll();

  bool has_removed() const { return has_removed_; }

 private:
  Task<Status> Change(MemberReport member);
  MemberSpec NewMember();

  Machine& machine_;
  Random& random_;
  Faults& faults_;
  SimulationCounts& counts_;
  bool has_removed_ = false;
};

// Whether the error is a change being turned down, with nothing done.
bool IsRefusal(const Error& error);

}  // namespace raidx
