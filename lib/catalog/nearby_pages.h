#pragma once

#include <deque>

#include "catalog/root.h"
#include "io/signal.h"
#include "member/area.h"

namespace raidx {

// Some stretches of the metadata store, as one copy held them. Pages that were written together lie
// together, so a stream that needs one after the other need not make an HDD seek for each.
class NearbyPages {
 public:
  explicit NearbyPages(const Area& area) : area_(area), read_(area.loop()) {}

  // Empty unless it is in one of them, with this checksum.
  Buffer Find(PagePointer pointer) const;
  // Reads the stretch that begins with this page, if the first copy is on a member that seeks.
  // If another is being read, it only waits for that.
  Task<> Read(uint32_t page, IoClass io_class);

 private:
  struct Stretch {
    uint32_t first_page = 0;
    Buffer bytes;
  };

  const Area& area_;
  std::deque<Stretch> stretches_;  // The oldest first.
  bool reading_ = false;
  Signal read_;
};

}  // namespace raidx
