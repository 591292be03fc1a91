#include "catalog/catalog.h"
#include "catalog/checksums.h"
#include "io/task_group.h"
#include "support/matchers.h"
#include "support/sim_members.h"

namespace raidx {
namespace {

class StoreTest : public testing::Test, public SimMembers {
 protected:
  PagePointer Commit(PageStore& store, const std::vector<PageImage>& images) {
    const PageStore::Staged staged = loop.Run(store.Stage(images)).value();
    loop.Run(store.Write(staged));
    store.Release(staged);
    return staged.top;
  }

  // The first byte of a page in the tree under `top`.
  Result<int> FirstByte(PagePointer top, PageKey key) {
    PageStore store(area);
    store.set_mending(true);
    RAIDX_TRY(loop.Run(store.Load(top)));
    RAIDX_ASSIGN(const Buffer page, loop.Run(store.Read(key)));
    return page.data()[0];
  }
};

constexpr PageKey kFar{FileId{400}, 100'000'000};

PageImage Image(uint8_t first_byte) {
  const Buffer page = Buffer::Zeroed(kBlockBytes);
  page.data()[0] = first_byte;
  return {kFar, page};
}

TEST_F(StoreTest, CommittedTreeStaysWholeWhileTheNextIsWritten) {
  PageStore store(area);
  PagePointer before = Commit(store, {Image(0)});
  for (uint8_t version = 1; version < 100; ++version) {  // More than would fit without reuse.
    const PagePointer after = Commit(store, {Image(version)});
    EXPECT_EQ(FirstByte(before, kFar).value(), version - 1);
    EXPECT_EQ(FirstByte(after, kFar).value(), version);
    before = after;
  }
}

TEST_F(StoreTest, RottenCopyIsCountedAndRewritten) {
  PageStore store(area);
  const PagePointer top = Commit(store, {Image(9)});
  RotAll(0);
  EXPECT_EQ(FirstByte(top, kFar).value(), 9);
  EXPECT_EQ(members[MemberId{0}].counters().mended_blocks, 5);
  RotAll(1);
  EXPECT_EQ(FirstByte(top, kFar).value(), 9);
  RotAll(0);
  EXPECT_THAT(FirstByte(top, kFar), FailsWith(ErrorCode::kCorrupt, "no copy"));
}

TEST_F(StoreTest, ChecksumsOutliveTheirCacheAndAreLostNotZeroWhenUnreadable) {
  PageStore store(area);
  Checksums checksums(loop, store, 4096);  // A chunk has four pages.
  const ChunkAddress chunk{MemberId{2}, ChunkIndex{5}};
  loop.Run(checksums.Load(chunk)).Set(4000, Slot{77});
  Commit(store, checksums.TakeDirty().images);
  EXPECT_TRUE(checksums.TryLoad(chunk, 4000, 1).empty());
  EXPECT_EQ(loop.Run(checksums.Load(chunk)).Get(4000), Slot{77});
  EXPECT_EQ(loop.Run(checksums.Load(chunk)).Get(3999), Slot::kHole);
  RotAll(0);
  RotAll(1);
  EXPECT_EQ(loop.Run(checksums.Load(chunk)).Get(3999), Slot::kLost);
}

TEST_F(StoreTest, PagesReadInOrderFromAnHddShareOneRequestAndAreNeverStale) {
  members[MemberId{0}].gauge().set_speed(TypicalSpeed(true));
  PageStore store(area);
  const auto commit = [&](uint8_t version) {
    std::vector<PageImage> images(8);
    for (uint8_t i = 0; i < 8; ++i)
      images[i] = {{FileId{1}, i}, Image(static_cast<uint8_t>(version + i)).bytes};
    Commit(store, images);
  };
  const auto expect = [&](uint8_t version) {
    for (uint8_t i = 0; i < 8; ++i) {
      const Buffer page = loop.Run(store.Read({FileId{1}, i}, IoClass::kClient, true)).value();
      EXPECT_EQ(page.data()[0], version + i);
    }
  };
  commit(0);
  const uint64_t before = disks[0].requests() + disks[1].requests();
  expect(0);
  EXPECT_EQ(disks[0].requests() + disks[1].requests() - before, 1);
  commit(50);
  commit(100);  // To the places of the first.
  TaskGroup together(loop);
  std::vector<Result<Buffer>> pages(8);
  const uint64_t bytes_before = disks[0].read_bytes();
  for (uint32_t i = 0; i < pages.size(); ++i)
    together.Spawn(store.Read({FileId{1}, i}, IoClass::kClient, true), &pages[i]);
  loop.Run(together.Join());
  EXPECT_LT(disks[0].read_bytes() - bytes_before, kGeometry.chunk_bytes);
  expect(100);
}

TEST_F(StoreTest, CatalogComesBackFromItsPagesAndKeepsTextAsText) {
  const std::string name = "x'); DROP TABLE volumes; --";
  const Bundle bundle{.shape = {.k = 1, .m = 0},
                      .chunks = {{ChunkIndex{8}, MemberId{1}, false, true}}};
  PageStore store(area);
  const std::unique_ptr<Catalog> first = loop.Run(Catalog::Open(loop, store)).value();
  first->Begin();
  first->PutVolume({.id = VolumeId{1}, .name = name, .zones = {{3, 1}}});
  for (uint64_t start = 0; start < 1000; ++start)
    first->PutBundle({VolumeId{1}, start}, bundle, {});
  Commit(store, first->Commit().value());
  first->Begin();
  first->DeleteBundle({VolumeId{1}, 5});
  const std::vector<PageImage> changed = first->Commit().value();
  EXPECT_LE(changed.size(), 3);
  Commit(store, changed);

  int bundles = 0;
  const Catalog::Visitor visitor{
      .volume = [&](const VolumeEntry& volume) { return volume.name == name; },
      .bundle = [&](BundleKey, const Bundle& found,
                    const Remnants&) { return ++bundles, found.chunks == bundle.chunks; }};
  EXPECT_THAT(loop.Run(Catalog::Open(loop, store)).value()->Visit(visitor), IsOk());
  EXPECT_EQ(bundles, 999);
}

}  // namespace
}  // namespace raidx
