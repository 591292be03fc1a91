#pragma once

// The metadata store: sparse files of 4 KiB pages in one copy-on-write tree. A pointer holds its
// page's checksum, and the root holds the top pointer, so a page that is rotten, stale or misplaced
// is always noticed. The pages above the leaves stay in memory.

#include <functional>
#include <map>
#include <vector>

#include "catalog/nearby_pages.h"
#include "catalog/root.h"
#include "layout/free_map.h"
#include "member/area.h"

namespace raidx {

enum class FileId : uint16_t {};
inline constexpr FileId kCatalogFile{0};
inline FileId ChecksumFileOf(MemberId member) { return static_cast<FileId>(Raw(member) + 1); }

struct PageKey {
  FileId file{};
  uint32_t index = 0;

  auto operator<=>(const PageKey&) const = default;
};

struct PageImage {
  PageKey key;
  Buffer bytes;
};

class PageStore {
 public:
  // One checkpoint's changes.
  struct Staged {
    std::map<uint32_t, Buffer> pages;
    std::vector<uint32_t> replaced;
    PagePointer top;
  };

  explicit PageStore(const Area& area);

  Task<Status> Load(PagePointer top);

  // The area has grown, and the root says so.
  void Enlarge() { places_.Grow(area_.size_bytes() / kBlockBytes); }

  // Whether reads rewrite the bad copies that they meet. Off until the pool is known to be ours.
  void set_mending(bool mending) { mending_ = mending; }

  bool Contains(PageKey key) const { return PointerTo(LeafOf(key)).page != 0; }

  // A page that was never written is zeros. Not for a page that is staged but not yet written.
  // With `in_order`, the file's next pages are likely to be wanted soon.
  Task<Result<Buffer>> Read(PageKey key, IoClass io_class = IoClass::kClient,
                            bool in_order = false);

  // Gives the images, and the pages above them, places that the committed tree does not use.
  // Files for which `keeps` does not hold are dropped.
  Task<Result<Staged>> Stage(const std::vector<PageImage>& images,
                             std::function<bool(FileId)> keeps = {});
  // Returns once they are durable. A root that names the new top then commits them.
  Task<> Write(const Staged& staged);
  // After that commit: the places of the replaced pages can be used again.
  void Release(const Staged& staged);

  // Checks every copy of some pages and rewrites the bad ones, which also fills new copies. Nothing
  // may be staged during a step, but may be between steps. The next checkpoint flushes what it
  // wrote. Fails if a page has no good copy.
  struct MendCursor {
    std::pair<uint32_t, uint64_t> after;
    bool count_errors = true;
    bool done = false;
  };
  Task<Status> MendSome(MendCursor& cursor);

 private:
  // A page of the tree: its height above the leaves, and its number at that height.
  using NodeKey = std::pair<uint32_t, uint64_t>;
  // What the copies of a page were found to be.
  struct Finding {
    Buffer good;  // Empty if none is.
    std::vector<Area::Place> bad;
  };
  enum class Effort : uint8_t { kFirstGood, kAllCopies, kAllCopiesQuietly };

  static NodeKey LeafOf(PageKey key);
  PagePointer PointerTo(NodeKey node) const;
  void SetPointerTo(NodeKey node, PagePointer pointer);
  Task<Finding> Examine(PagePointer pointer, Effort effort, IoClass io_class);
  Task<> Mend(const Finding& finding, Effort effort);
  Task<Result<Buffer>> ReadVerified(PagePointer pointer, IoClass io_class);
  Task<Status> LoadNode(NodeKey node, PagePointer pointer);
  Status Occupy(PagePointer pointer);
  void Drop(NodeKey node, Staged& staged);
  Status Place(NodeKey node, Buffer bytes, Staged& staged);

  const Area& area_;
  PagePointer top_;
  std::map<NodeKey, Buffer> interior_;
  FreeMap places_;
  NearbyPages nearby_{area_};
  bool mending_ = false;
};

}  // namespace raidx
