#include "io/rope.h"

#include <gtest/gtest.h>

#include "io/gather.h"
#include "support/pattern.h"

namespace raidx {
namespace {

TEST(Buffer, SliceKeepsItsAllocationAlive) {
  const Buffer slice = Pattern(3 * kBlockBytes).Slice(100, 50);
  const Buffer other = Buffer::Zeroed(3 * kBlockBytes);
  EXPECT_TRUE(SameBytes(slice.bytes(), Pattern(150).bytes().subspan(100)));
  EXPECT_EQ(slice.footprint_bytes(), other.size());
}

TEST(Buffer, ForAnOffsetHasItsWholeBlocksAligned) {
  const Buffer buffer = Buffer::AllocateFor(7 * kBlockBytes - 512, 2 * kBlockBytes);
  EXPECT_FALSE(buffer.aligned());
  EXPECT_TRUE(buffer.Slice(512, kBlockBytes).aligned());
}

TEST(Rope, JoinsNeighbouringSlices) {
  const Buffer whole = Pattern(100);
  Rope rope(whole.Slice(0, 40));
  rope.Append(Buffer());
  rope.Append(whole.Slice(40, 60));
  EXPECT_EQ(rope.pieces().size(), 1U);
  EXPECT_EQ(rope.Flatten().data(), whole.data());
}

TEST(Rope, OfZerosHoldsNoMemory) {
  Rope rope;
  rope.AppendZeros(3 * kMiB + 1);
  EXPECT_TRUE(SameBytes(rope, Rope(Buffer::Zeroed(3 * kMiB + 1))));
  for (const Buffer& piece : rope.pieces()) EXPECT_EQ(piece.footprint_bytes(), 0U);
}

TEST(Rope, EverySliceMatchesTheFlatBytes) {
  const Buffer flat = Pattern(45);
  Rope rope;
  for (size_t at = 0, size = 1; at < flat.size(); at += size++) {
    rope.Append(Buffer::CopyOf(flat.bytes().subspan(at, size)));
  }
  for (size_t at = 0; at <= flat.size(); ++at) {
    for (size_t size = 0; at + size <= flat.size(); ++size) {
      ASSERT_TRUE(SameBytes(rope.Slice(at, size), Rope(flat.Slice(at, size))));
    }
  }
}

TEST(Gather, GoesOnWhereAShortTransferEnded) {
  Rope rope;
  for (uint64_t i = 0; i < IOV_MAX + 10; ++i) rope.Append(Pattern(10, i));
  Gather gather(rope);
  EXPECT_EQ(gather.next().size(), size_t{IOV_MAX});
  gather.Advance(10 * IOV_MAX + 3);
  EXPECT_EQ(gather.next().size(), 10U);
  EXPECT_EQ(gather.next().front().iov_base, rope.pieces()[IOV_MAX].data() + 3);
  gather.Advance(97);
  EXPECT_TRUE(gather.done());
}

}  // namespace
}  // namespace raidx
