#include "catalog/page_store.h"

#include <algorithm>
#include <set>

#include "io/task_group.h"

namespace raidx {
namespace {

constexpr uint32_t kFanoutBits = 9;
constexpr uint64_t kFanout = uint64_t{1} << kFanoutBits;
constexpr uint32_t kTopHeight = 4;  // The top page has one pointer for each file.
constexpr size_t kPointerBytes = 8;
constexpr size_t kMostChildrenAtOnce = 32;
constexpr size_t kLongestWriteBytes = kMiB;
// Clients get a turn after so many pages have been placed, or writes started.
constexpr size_t kPagesInSlice = 512;

PagePointer PointerAt(const Buffer& page, uint64_t slot) {
  const uint8_t* at = page.data() + slot * kPointerBytes;
  return {Load<std::endian::little, uint32_t>(at), Load<std::endian::little, uint32_t>(at + 4)};
}

Failure Unreadable(PagePointer pointer) {
  return Fail(ErrorCode::kCorrupt, "no copy of metadata page {} can be read", pointer.page);
}

}  // namespace

PageStore::PageStore(const Area& area) : area_(area), places_(area.size_bytes() / kBlockBytes) {
  places_.Take(0);
}

Task<Status> PageStore::Load(PagePointer top) {
  top_ = top;
  if (top.page == 0) co_return Ok();
  const NodeKey node(kTopHeight, 0);
  co_return co_await LoadNode(node, top);
}

Task<Result<Buffer>> PageStore::Read(PageKey key, IoClass io_class, bool in_order) {
  const PagePointer pointer = PointerTo(LeafOf(key));
  if (pointer.page == 0) co_return Buffer::Zeroed(kBlockBytes);
  if (in_order) {
    if (nearby_.Find(pointer).empty()) co_await nearby_.Read(pointer.page, io_class);
    if (Buffer page = nearby_.Find(pointer); !page.empty()) co_return page;
  }
  co_return co_await ReadVerified(pointer, io_class);
}

Task<Result<PageStore::Staged>> PageStore::Stage(const std::vector<PageImage>& images,
                                                 std::function<bool(FileId)> keeps) {
  Staged staged;
  std::set<NodeKey> parents;
  const auto place = [&](NodeKey node, Buffer bytes) {
    if (node.first < kTopHeight) parents.emplace(node.first + 1, node.second / kFanout);
    return Place(node, std::move(bytes), staged);
  };
  for (const PageImage& image : images) {
    if (keeps && !keeps(image.key.file)) continue;
    RAIDX_CO_TRY(place(LeafOf(image.key), image.bytes));
    if (staged.pages.size() % kPagesInSlice == 0) co_await area_.loop().Yield();
  }
  for (uint16_t file = 0; keeps && file < kFanout; ++file) {
    const NodeKey node(kTopHeight - 1, file);
    if (PointerTo(node).page == 0 || keeps(FileId{file})) continue;
    Drop(node, staged);
    SetPointerTo(node, {});
    parents.emplace(kTopHeight, 0);
  }
  // The set is ordered by height, so a page is placed after all its children.
  for (const NodeKey& node : parents) {
    RAIDX_CO_TRY(place(node, Buffer::CopyOf(interior_.at(node).bytes())));
    if (staged.pages.size() % kPagesInSlice == 0) co_await area_.loop().Yield();
  }
  staged.top = top_;
  co_return staged;
}

Task<> PageStore::Write(const Staged& staged) {
  TaskGroup writes(area_.loop());
  size_t started = 0;
  for (auto page = staged.pages.begin(); page != staged.pages.end();) {
    if (++started % kPagesInSlice == 0) co_await area_.loop().Yield();
    const uint64_t offset = page->first * kBlockBytes;
    Rope run;
    while (page != staged.pages.end() && page->first * kBlockBytes == offset + run.size() &&
           run.size() < kLongestWriteBytes) {
      run.Append(page++->second);
    }
    writes.Spawn(area_.Write(offset, std::move(run), IoClass::kBackground));
  }
  co_await writes.Join();
  co_await area_.Flush();
}

void PageStore::Release(const Staged& staged) {
  for (const uint32_t page : staged.replaced) places_.Release(page);
}

Task<Status> PageStore::MendSome(MendCursor& cursor) {
  const Effort effort = cursor.count_errors ? Effort::kAllCopies : Effort::kAllCopiesQuietly;
  const auto node = interior_.upper_bound(cursor.after);
  cursor.done = node == interior_.end();
  std::vector<PagePointer> pointers = {top_};
  if (!cursor.done) {
    cursor.after = node->first;
    pointers.resize(kFanout);
    for (uint64_t slot = 0; slot < kFanout; ++slot) pointers[slot] = PointerAt(node->second, slot);
  }
  std::erase_if(pointers, [](PagePointer pointer) { return pointer.page == 0; });
  std::ranges::sort(pointers, {}, &PagePointer::page);

  // All the reads and then all the writes, so that a disk sweeps over them twice.
  std::vector<Finding> findings(pointers.size());
  TaskGroup requests(area_.loop());
  for (size_t i = 0; i < pointers.size(); ++i)
    requests.Spawn(Examine(pointers[i], effort, IoClass::kBackground), &findings[i]);
  co_await requests.Join();
  Status status;
  for (size_t i = 0; i < pointers.size(); ++i) {
    if (findings[i].good.empty()) status = Unreadable(pointers[i]);
    requests.Spawn(Mend(findings[i], effort));
  }
  co_await requests.Join();
  co_return status;
}

PageStore::NodeKey PageStore::LeafOf(PageKey key) {
  constexpr uint32_t kIndexBits = (kTopHeight - 1) * kFanoutBits;
  Check(key.index >> kIndexBits == 0 && Raw(key.file) < kFanout, "a page lies within the tree");
  return {0, uint64_t{Raw(key.file)} << kIndexBits | key.index};
}

PagePointer PageStore::PointerTo(NodeKey node) const {
  if (node.first == kTopHeight) return top_;
  const auto parent = interior_.find({node.first + 1, node.second / kFanout});
  if (parent == interior_.end()) return {};
  return PointerAt(parent->second, node.second % kFanout);
}

void PageStore::SetPointerTo(NodeKey node, PagePointer pointer) {
  if (node.first == kTopHeight) {
    top_ = pointer;
    return;
  }
  Buffer& parent = interior_[{node.first + 1, node.second / kFanout}];
  if (parent.empty()) parent = Buffer::Zeroed(kBlockBytes);
  uint8_t* at = parent.data() + node.second % kFanout * kPointerBytes;
  Store<std::endian::little>(at, pointer.page);
  Store<std::endian::little>(at + 4, pointer.checksum);
}

// The places are taken once, because copies may come and go while it waits.
Task<PageStore::Finding> PageStore::Examine(PagePointer pointer, Effort effort, IoClass io_class) {
  Finding finding;
  std::vector<Area::Place> places = area_.PlacesOf(pointer.page * kBlockBytes);
  const auto prompt = std::ranges::find_if(places, [&](const Area::Place& place) {
    return area_.members()[place.chunk.member].is_prompt();
  });
  std::ranges::rotate(places, prompt);
  for (const Area::Place& place : places) {
    Member& member = area_.members()[place.chunk.member];
    if (!member.online()) continue;
    const Result<Rope> page = co_await area_.members().Read(place.chunk, place.block, 1, io_class);
    if (page && ContentChecksum(page->Flatten().bytes()) == pointer.checksum) {
      finding.good = page->Flatten();
      if (effort == Effort::kFirstGood) break;
      continue;
    }
    if (page && effort != Effort::kAllCopiesQuietly) ++member.counters().checksum_errors;
    finding.bad.push_back(place);
  }
  // The place of a copy that has been dropped may soon be someone else's.
  const std::vector<Area::Place> now = area_.PlacesOf(pointer.page * kBlockBytes);
  std::erase_if(finding.bad,
                [&](const Area::Place& place) { return std::ranges::count(now, place) == 0; });
  co_return finding;
}

Task<> PageStore::Mend(const Finding& finding, Effort effort) {
  if (!mending_ || finding.good.empty()) co_return;
  for (const Area::Place& place : finding.bad) {
    co_await area_.members().WriteNow(place.chunk, place.block, Rope(finding.good),
                                      IoClass::kBackground);
    Member& member = area_.members()[place.chunk.member];
    if (member.online() && effort != Effort::kAllCopiesQuietly) ++member.counters().mended_blocks;
  }
}

Task<Result<Buffer>> PageStore::ReadVerified(PagePointer pointer, IoClass io_class) {
  const Finding finding = co_await Examine(pointer, Effort::kFirstGood, io_class);
  if (finding.good.empty()) co_return Unreadable(pointer);
  co_await Mend(finding, Effort::kFirstGood);
  co_return finding.good;
}

Status PageStore::Occupy(PagePointer pointer) {
  if (pointer.page >= places_.size() || places_.IsTaken(pointer.page))
    return Fail(ErrorCode::kCorrupt, "metadata page {} is out of place", pointer.page);
  places_.Take(pointer.page);
  return Ok();
}

Task<Status> PageStore::LoadNode(NodeKey node, PagePointer pointer) {
  RAIDX_CO_TRY(Occupy(pointer));
  RAIDX_CO_ASSIGN(const Buffer bytes, co_await ReadVerified(pointer, IoClass::kBackground));
  interior_[node] = Buffer::CopyOf(bytes.bytes());
  TaskGroup children(area_.loop());
  for (uint64_t slot = 0; slot < kFanout; ++slot) {
    const PagePointer child = PointerAt(bytes, slot);
    if (child.page == 0) continue;
    if (node.first == 1) {  // Leaves are not read, and so nothing is running.
      RAIDX_CO_TRY(Occupy(child));
      continue;
    }
    children.Spawn(LoadNode({node.first - 1, node.second * kFanout + slot}, child));
    if (children.running() >= kMostChildrenAtOnce) co_await children.Join();
  }
  co_await children.Join();
  co_return children.status();
}

void PageStore::Drop(NodeKey node, Staged& staged) {
  const PagePointer pointer = PointerTo(node);
  if (pointer.page == 0) return;
  staged.replaced.push_back(pointer.page);
  for (uint64_t slot = 0; node.first > 0 && slot < kFanout; ++slot) {
    Drop({node.first - 1, node.second * kFanout + slot}, staged);
  }
  interior_.erase(node);
}

Status PageStore::Place(NodeKey node, Buffer bytes, Staged& staged) {
  const std::optional<uint64_t> place = places_.NextFree();
  if (!place) return Fail(ErrorCode::kNoSpace, "the metadata store is full");
  places_.Take(*place);
  const PagePointer old = PointerTo(node);
  if (old.page != 0) staged.replaced.push_back(old.page);
  const auto page = static_cast<uint32_t>(*place);
  SetPointerTo(node, {page, ContentChecksum(bytes.bytes())});
  staged.pages[page] = std::move(bytes);
  return Ok();
}

}  // namespace raidx
