#pragma once

#include <list>
#include <unordered_map>
#include <vector>

#include "catalog/page_store.h"
#include "layout/slot.h"

namespace raidx {

// A slot for every block of every member, paged in from the store through a bounded cache.
// Slots are kept by where a block lies, so any number of volumes could share it.
class Checksums {
  struct Page;

 public:
  // Keeps a page in memory.
  class Pin {
   public:
    Pin() = default;
    Pin(Checksums& owner, Page& page);
    Pin(Pin&& other) noexcept : owner_(other.owner_), page_(std::exchange(other.page_, nullptr)) {}
    Pin& operator=(Pin&& other) noexcept;
    ~Pin();

   private:
    friend class Checksums;
    Checksums* owner_ = nullptr;
    Page* page_ = nullptr;
  };

  // The slots of some blocks of one chunk, which can be used without waiting.
  class Slots {
   public:
    bool empty() const { return first_.page_ == nullptr; }
    Slot Get(uint64_t block) const;
    void Set(uint64_t block, Slot slot);

   private:
    friend class Checksums;
    Page& PageOf(uint64_t slot) const;

    uint64_t chunk_slot_ = 0;  // The number, in its file, of the chunk's first slot.
    Pin first_;
    std::vector<Pin> more_;
  };

  // Changed pages as of one moment. They stay in memory until this is destroyed.
  struct Snapshot {
    std::vector<PageImage> images;
    std::vector<Pin> pins;
  };

  Checksums(Loop& loop, PageStore& store, uint64_t blocks_per_chunk);

  void set_cache_bytes(uint64_t bytes) { cache_pages_ = bytes / kBlockBytes; }

  // The slots of a page that cannot be read are kLost.
  Task<Slots> Load(ChunkAddress chunk, uint64_t first_block, uint64_t blocks,
                   IoClass io_class = IoClass::kClient);
  Task<Slots> Load(ChunkAddress chunk, IoClass io_class = IoClass::kBackground) {
    return Load(chunk, 0, blocks_per_chunk_, io_class);
  }

  // Empty unless the slots are in memory, in one page.
  Slots TryLoad(ChunkAddress chunk, uint64_t first_block, uint64_t blocks);

  uint64_t pages_per_chunk() const { return DivideUp(blocks_per_chunk_, kSlotsInPage); }
  uint64_t cache_pages() const { return cache_pages_; }
  size_t dirty_pages() const { return dirty_.size(); }
  Snapshot TakeDirty();

 private:
  static constexpr uint64_t kSlotsInPage = kBlockBytes / sizeof(Slot);

  struct Page {
    PageKey key;
    Buffer bytes;  // Empty while it is being read.
    uint32_t pins = 0;
    bool dirty = false;
    bool unreadable = false;
    std::list<Page*>::iterator place;  // In `pinned_` or `idle_`.
  };

  static uint64_t HashKey(PageKey key) { return uint64_t{Raw(key.file)} << 32 | key.index; }
  Task<> Fetch(Page& page, IoClass io_class);
  void Unpin(Page& page);

  Loop& loop_;
  PageStore& store_;
  uint64_t blocks_per_chunk_;
  uint64_t cache_pages_ = 0;
  std::unordered_map<uint64_t, Page> pages_;
  std::list<Page*> pinned_;
  std::list<Page*> idle_;  // The longest unused first.
  std::vector<Pin> dirty_;
  Signal fetched_;
};

inline Checksums::Page& Checksums::Slots::PageOf(uint64_t slot) const {
  const uint64_t after_first = slot / kSlotsInPage - first_.page_->key.index;
  return after_first == 0 ? *first_.page_ : *more_.at(after_first - 1).page_;
}

inline Slot Checksums::Slots::Get(uint64_t block) const {
  const uint64_t slot = chunk_slot_ + block;
  const uint8_t* at = PageOf(slot).bytes.data() + slot % kSlotsInPage * sizeof(Slot);
  return Slot{raidx::Load<std::endian::little, uint32_t>(at)};
}

}  // namespace raidx
