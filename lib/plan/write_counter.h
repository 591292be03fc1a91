#pragma once

#include <cstdint>
#include <unordered_map>
#include <vector>

#include "codes/array_codes.h"
#include "codes/code.h"

namespace raidx {

// Units written, data and parity. They are doubles because some are means, and because a trace's
// sums can pass 2^64.
struct WriteTally {
  double requests = 0;
  double writes = 0;
  double least = 0;  // By any one request.
  double most = 0;
  std::vector<double> fixed;    // For each disk, if every stripe lies alike.
  std::vector<double> rotated;  // And if each lies one disk further on than the last.
};

// Counts what requests write on an array. A unit is a cell. Units are numbered along each row of
// data, row after row and stripe after stripe. A request writes its units, and once each parity
// cell that covers any of them.
class WriteCounter {
 public:
  explicit WriteCounter(ArrayCode array);

  // Takes no longer for many stripes than for three. `count` is not 0.
  void Add(uint64_t first_unit, uint64_t count, WriteTally& tally);

  // The mean request of `count` units, over every unit at which it can start.
  WriteTally MeanOf(uint64_t count);

 private:
  using PerDisk = std::vector<uint16_t>;

  // For units [first, end) of a stripe. It lasts until the next call.
  const PerDisk& WritesOf(uint32_t first, uint32_t end);
  // Returns how many writes it has added.
  double AddPart(uint64_t stripe, uint32_t first, uint32_t end, WriteTally& tally);

  uint32_t disks_;
  std::vector<uint32_t> disk_of_;
  Code code_;
  std::unordered_map<uint32_t, PerDisk> known_;
};

}  // namespace raidx
