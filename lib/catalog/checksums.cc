#include "catalog/checksums.h"

#include "base/log.h"

namespace raidx {

Checksums::Pin::Pin(Checksums& owner, Page& page) : owner_(&owner), page_(&page) {
  if (page.pins++ == 0) owner.pinned_.splice(owner.pinned_.end(), owner.idle_, page.place);
}

Checksums::Pin& Checksums::Pin::operator=(Pin&& other) noexcept {
  std::swap(owner_, other.owner_);
  std::swap(page_, other.page_);
  return *this;
}

Checksums::Pin::~Pin() {
  if (page_ != nullptr) owner_->Unpin(*page_);
}

void Checksums::Slots::Set(uint64_t block, Slot slot) {
  const uint64_t number = chunk_slot_ + block;
  Page& page = PageOf(number);
  Store<std::endian::little>(page.bytes.data() + number % kSlotsInPage * sizeof(Slot), Raw(slot));
  if (page.dirty) return;
  page.dirty = true;
  page.unreadable = false;
  first_.owner_->dirty_.emplace_back(*first_.owner_, page);
}

Checksums::Checksums(Loop& loop, PageStore& store, uint64_t blocks_per_chunk)
    : loop_(loop), store_(store), blocks_per_chunk_(blocks_per_chunk), fetched_(loop) {}

Task<Checksums::Slots> Checksums::Load(ChunkAddress chunk, uint64_t first_block, uint64_t blocks,
                                       IoClass io_class) {
  Slots slots;
  slots.chunk_slot_ = Raw(chunk.index) * blocks_per_chunk_;
  const uint64_t first = slots.chunk_slot_ + first_block;
  for (uint64_t index = first / kSlotsInPage; index * kSlotsInPage < first + blocks; ++index) {
    const PageKey key{ChecksumFileOf(chunk.member), static_cast<uint32_t>(index)};
    const auto [entry, is_new] = pages_.try_emplace(HashKey(key));
    Page& page = entry->second;
    if (is_new) {
      page.key = key;
      page.place = idle_.insert(idle_.end(), &page);
    }
    (slots.empty() ? slots.first_ : slots.more_.emplace_back()) = Pin(*this, page);
    if (is_new) co_await Fetch(page, io_class);
    while (page.bytes.empty()) co_await fetched_.Wait();
  }
  co_return slots;
}

Checksums::Slots Checksums::TryLoad(ChunkAddress chunk, uint64_t first_block, uint64_t blocks) {
  Slots slots;
  slots.chunk_slot_ = Raw(chunk.index) * blocks_per_chunk_;
  const uint64_t first = slots.chunk_slot_ + first_block;
  const auto index = static_cast<uint32_t>(first / kSlotsInPage);
  const auto found = pages_.find(HashKey({ChecksumFileOf(chunk.member), index}));
  if (found != pages_.end() && !found->second.bytes.empty() &&
      first % kSlotsInPage + blocks <= kSlotsInPage) {
    slots.first_ = Pin(*this, found->second);
  }
  return slots;
}

Checksums::Snapshot Checksums::TakeDirty() {
  Snapshot snapshot{.pins = std::exchange(dirty_, {})};
  for (const Pin& pin : snapshot.pins) {
    pin.page_->dirty = false;
    snapshot.images.push_back({pin.page_->key, Buffer::CopyOf(pin.page_->bytes.bytes())});
  }
  return snapshot;
}

Task<> Checksums::Fetch(Page& page, IoClass io_class) {
  // A page that is made up here replaces the real one as soon as a slot in it is set.
  constexpr int kAttempts = 4;
  const bool in_order = pages_.contains(HashKey({page.key.file, page.key.index - 1}));
  Result<Buffer> bytes = co_await store_.Read(page.key, io_class, in_order);
  for (int attempt = 1; !bytes && attempt < kAttempts; ++attempt) {
    co_await loop_.Sleep(std::chrono::milliseconds(10) * attempt * attempt);
    bytes = co_await store_.Read(page.key, io_class);
  }
  page.unreadable = !bytes;
  if (bytes) {
    page.bytes = Buffer::CopyOf(bytes->bytes());
  } else {
    Log(Severity::kError, "{}; the blocks that it describes cannot be verified",
        bytes.error().message());
    page.bytes = Buffer::Allocate(kBlockBytes);
    for (size_t at = 0; at < kBlockBytes; at += sizeof(Slot)) {
      Store<std::endian::little>(page.bytes.data() + at, Raw(Slot::kLost));
    }
  }
  fetched_.Notify();
}

void Checksums::Unpin(Page& page) {
  if (--page.pins > 0) return;
  if (page.unreadable) {  // The next use tries the members again.
    pinned_.erase(page.place);
    pages_.erase(HashKey(page.key));
    return;
  }
  idle_.splice(idle_.end(), pinned_, page.place);
  while (idle_.size() > cache_pages_) {
    pages_.erase(HashKey(idle_.front()->key));
    idle_.pop_front();
  }
}

}  // namespace raidx
