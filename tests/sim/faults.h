#pragma once

#include <set>

#include "sim/machine.h"
#include "sim/simulation.h"

namespace raidx {

// Makes disks misbehave in every way, but never more of them than the pool tolerates.
class Faults {
 public:
  Faults(Machine& machine, uint32_t tolerate, SimulationCounts& counts)
      : machine_(machine), random_(machine.random()), tolerate_(tolerate), counts_(counts) {}

  // How many disks may hold wrong or missing data.
  uint32_t faulty_disks() const { return static_cast<uint32_t>(faulty_.size()); }

  // While the pool runs.
  void Strike();
  // While it is down: disks go away, come back, or fall back to an old image.
  void BetweenLives();
  void LoseTheRest();

  const std::set<size_t>& faulty() const { return faulty_; }
  // Counts the disk among the faulty ones, if one more can be.
  bool Blame(size_t index);
  // Ends every fault. The disks count as faulty until Forgive(), for their damage.
  void Heal();
  // The pool has been scrubbed and rebuilt.
  void Forgive();
  // Counts strikes, so that a repair can tell whether there was one meanwhile.
  uint64_t strikes() const { return strikes_; }

 private:
  size_t ChooseVictim();

  Machine& machine_;
  Random& random_;
  uint32_t tolerate_;
  SimulationCounts& counts_;
  uint64_t strikes_ = 0;
  std::set<size_t> faulty_;
  std::map<size_t, SimDisk> images_;
};

}  // namespace raidx
