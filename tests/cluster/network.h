#pragma once

#include <optional>
#include <string>
#include <vector>

#include "e2e/child.h"

namespace raidx {

// Machines on one switch, each a network namespace. Nothing outside those is changed, and they are
// removed with this object.
class Network {
 public:
  // Why there can be none here, if so.
  static std::optional<std::string> Obstacle();

  Network();
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  ~Network();

  // Machines are numbered from 1.
  int AddMachine();
  static std::string Address(int machine);
  std::string Namespace(int machine) const { return prefix_ + std::to_string(machine); }
  const std::string& prefix() const { return prefix_; }

  // The command that runs `command` there, in the same process.
  Words On(int machine, const Words& command) const;

  // Its packets vanish, and nobody is told.
  void Cut(int machine) const;
  void Mend(int machine) const;

  // Drops that share of the packets that come to it, with nftables. False if the kernel cannot.
  bool LosePackets(int machine, int percent) const;
  bool HasLostPackets(int machine) const;

 private:
  // Runs commands of ip(8), one a line. Machine 0 is the switch.
  void Configure(int machine, const std::vector<std::string>& lines) const;

  std::string prefix_;
  int machines_ = 0;
};

}  // namespace raidx
