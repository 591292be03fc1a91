#pragma once

#include <optional>
#include <string>

#include "control/scratch.h"
#include "e2e/child.h"

namespace raidx {

// Emulated disks of 128 MiB, called d0, d1 and so on. tests/bench/modeldisk.cc says what they can
// be told.
class Shelf {
 public:
  Shelf(const Scratch& scratch, size_t count) : Shelf(scratch, Words(count, "ram")) {}
  Shelf(const Scratch& scratch, const Words& models);

  std::string Uri(size_t disk) const;

  // Whether the command was taken.
  bool Tell(const std::string& command) const;

 private:
  std::string folder_;
  std::optional<Child> server_;
};

}  // namespace raidx
