#pragma once

#include <deque>

#include "member/area.h"
#include "support/sim_disk.h"
#include "support/sim_loop.h"

namespace raidx {

// Three simulated members, and an area of two segments that has its copies in unlike order.
struct SimMembers {
  static constexpr Geometry kGeometry = {
      .chunk_bytes = 64 * kKiB, .root_slot_bytes = kBlockBytes, .ring_bytes = 256 * kKiB};

  Members::Map Connect() {
    Members::Map map;
    for (uint16_t i = 0; i < 3; ++i) {
      SimDisk& disk = disks.emplace_back(loop, random, 4 * kMiB, std::chrono::microseconds(100));
      map[MemberId{i}] =
          std::make_unique<Member>(loop, "disk", disk.Connect(), std::chrono::seconds(30));
    }
    return map;
  }

  void RotAll(size_t disk) {
    for (const uint64_t offset : disks[disk].WrittenBlocks()) disks[disk].Rot(offset);
  }

  SimLoop loop;
  Random random{1};
  std::deque<SimDisk> disks;
  Members members{loop, kGeometry, Connect()};
  AreaLayout layout = {{1, {{MemberId{0}, ChunkIndex{0}}, {MemberId{1}, ChunkIndex{0}}}},
                       {7, {{MemberId{1}, ChunkIndex{1}}, {MemberId{0}, ChunkIndex{1}}}}};
  Area area{members, layout};
};

}  // namespace raidx
