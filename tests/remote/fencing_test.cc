#include "remote/sim_fixture.h"

namespace raidx::remote {
namespace {

using namespace std::chrono_literals;
using Fencing = SimFixture;

TEST_F(Fencing, NothingIsWrittenBeforeTheFirstClaim) {
  const auto device = Open();
  EXPECT_THAT(loop.Run(device->Read(0, kMiB)), IsOk());
  EXPECT_THAT(loop.Run(device->Write(kSpot, Block(1))), FailsWith(ErrorCode::kDenied, "claimed"));
  EXPECT_THAT(loop.Run(device->Discard(kSpot, kMiB)), FailsWith(ErrorCode::kDenied, "claimed"));
  Pass(2s);
  EXPECT_EQ(disk.written_bytes(), 0);
  EXPECT_EQ(device->shared()->fence(), Fence());
  EXPECT_LE(device->shared()->assured_until(), loop.Now());
}

TEST_F(Fencing, RefusedClaimTellsTheFenceAndEndsNoSession) {
  const auto owner = OpenClaimed(5, 1);
  const auto late = Open(2);
  EXPECT_TRUE(late->shared()->in_use());
  EXPECT_THAT(Claim(*owner, 6, 1), IsOk());
  EXPECT_THAT(Claim(*late, 6, 2), FailsWith(ErrorCode::kFenced, "epoch 6"));
  EXPECT_EQ(late->shared()->fence(), (Fence{6, 1}));
  EXPECT_THAT(loop.Run(late->Read(0, kBlockBytes)), IsOk());
  EXPECT_THAT(loop.Run(owner->Write(kSpot, Block(1))), IsOk());
}

TEST_F(Fencing, IdleOwnerIsToldAtOnceAndItsAnswerEndsTheWait) {
  auto old = OpenClaimed(1, 1);
  std::optional<ErrorCode> told;
  old->shared()->set_on_end([&](const Error& error) {
    told = error.code();
    old.reset();
  });
  const Duration before = loop.Now();
  const auto next = OpenClaimed(2, 2);
  EXPECT_EQ(told, ErrorCode::kFenced);
  EXPECT_LT(loop.Now() - before, 100ms);
}

TEST_F(Fencing, ClaimOutwaitsAnOwnerThatCannotBeReached) {
  const auto old = OpenClaimed(1, 1);
  Pass(10s);
  network.Hold(1);
  EXPECT_GT(old->shared()->assured_until(), loop.Now() + 2s);
  Status written;
  background.Spawn(old->Write(kSpot, Block(1)), &written);
  const auto next = OpenClaimed(2, 2);
  EXPECT_LT(old->shared()->assured_until(), loop.Now());
  EXPECT_GT(next->shared()->assured_until(), loop.Now() + 2s);

  network.Mend();
  network.Release();
  loop.Run(background.Join());
  EXPECT_THAT(written, FailsWith(ErrorCode::kFenced, "another owner"));
  EXPECT_FALSE(DiskHolds(1));
}

TEST_F(Fencing, OwnersNewSessionDoesNotWaitButTheNextOwnerDoes) {
  const auto first = OpenClaimed(1, 1);
  network.Cut(1);
  const Duration before = loop.Now();
  const auto second = Open(3);
  EXPECT_THAT(Claim(*second, 1, 1), IsOk());
  EXPECT_LT(loop.Now() - before, 100ms);
  const auto other = OpenClaimed(2, 2);
  EXPECT_LT(first->shared()->assured_until(), loop.Now());
}

TEST_F(Fencing, RestartedServerOutwaitsWhatItMayHavePromised) {
  const auto old = OpenClaimed(1, 1);
  network.Cut(1);
  const auto hasty = Open(2);
  background.Spawn(hasty->shared()->Claim({2, 2}));
  Pass(100ms);
  StartServer();
  const auto next = OpenClaimed(2, 2);
  EXPECT_LT(old->shared()->assured_until(), loop.Now());
  loop.Run(background.Join());
}

TEST_F(Fencing, ClaimWaitsForWritesThatAreWithTheDisk) {
  auto old = OpenClaimed(1, 1);
  disk.set_latency(20s);
  background.Spawn(old->Write(kSpot, Block(1)));
  Pass(1ms);
  disk.set_latency(100us);
  const auto next = OpenClaimed(2, 2);
  EXPECT_TRUE(DiskHolds(1));
}

TEST_F(Fencing, OfConcurrentClaimsTheHighestHolds) {
  const std::array devices = {Open(1), Open(2), Open(3)};
  std::array<Status, 3> verdicts;
  const std::array<uint64_t, 3> epochs = {4, 6, 5};
  for (size_t i = 0; i < 3; ++i) {
    background.Spawn(devices[i]->shared()->Claim({epochs[i], i}), &verdicts[i]);
  }
  loop.Run(background.Join());
  EXPECT_THAT(verdicts[0], FailsWith(ErrorCode::kFenced, ""));
  EXPECT_THAT(verdicts[1], IsOk());
  EXPECT_THAT(verdicts[2], FailsWith(ErrorCode::kFenced, ""));
  disk.CutPower();
  StartServer();
  EXPECT_EQ(Open()->shared()->fence(), (Fence{6, 1}));
}

TEST_F(Fencing, PowerCutDuringAClaimLeavesTheOldFenceOrTheNew) {
  for (uint64_t step = 1; step <= 8; ++step) {
    const auto device = OpenClaimed(2 * step, 1);
    uint64_t left = step;
    disk.set_observer([&](SimDisk::Op, uint64_t, uint64_t) {
      if (--left == 0) disk.CutPower();
    });
    const Status raised = Claim(*device, 2 * step + 1, 1);
    disk.set_observer(nullptr);
    StartServer();
    EXPECT_GE(Open()->shared()->fence().epoch, 2 * step + (raised ? 1 : 0));
  }
}

TEST_F(Fencing, EitherBlockIsEnoughAndTwoDamagedOnesAreRefused) {
  OpenClaimed(7, 1);
  disk.MakeUnreadable(kFenceOffset);
  StartServer();
  EXPECT_EQ(Open()->shared()->fence().epoch, 7);

  OpenClaimed(8, 1);
  const Buffer damaged = EncodeFence({9, 1});
  damaged.data()[9] ^= 1;
  disk.Poke(kFenceOffset + kBlockBytes, damaged);
  StartServer();
  EXPECT_EQ(Open()->shared()->fence().epoch, 8);

  disk.Poke(kFenceOffset, damaged);
  disk.Disconnect();
  EXPECT_THAT(TryOpen(), FailsWith(ErrorCode::kUnavailable, "both copies of its fence"));
}

TEST_F(Fencing, FenceOfAnotherVersionIsNotTakenForNone) {
  const Buffer later = EncodeFence({9, 1});
  later.data()[7] = '2';
  disk.Poke(kFenceOffset, later);
  disk.Poke(kFenceOffset + kBlockBytes, later);
  disk.Disconnect();
  EXPECT_THAT(TryOpen(), FailsWith(ErrorCode::kUnavailable, "from a later release"));
}

TEST(Fences, EncodingIsPinned) {
  const Buffer block = EncodeFence({9, 1});
  const ByteView bytes = block.bytes();
  EXPECT_EQ(std::string(bytes.begin(), bytes.begin() + 24),
            std::string("RXFENCE1\11\0\0\0\0\0\0\0\1\0\0\0\0\0\0\0", 24));
  EXPECT_EQ((Load<std::endian::little, uint32_t>(&bytes[24])), Crc32c(bytes.first(24)));
}

TEST_F(Fencing, DiscardReachesTheDiskButNotTheFence) {
  EXPECT_THAT(loop.Run(OpenClaimed(3, 1)->Discard(0, kMiB)), IsOk());
  EXPECT_EQ(disk.discarded_bytes(), kMiB - kFenceBytes);
  StartServer();
  EXPECT_EQ(Open()->shared()->fence(), (Fence{3, 1}));
}

TEST_F(Fencing, WritesPassOverTheFence) {
  const auto device = OpenClaimed(3, 1);
  const Rope data(Pattern(4 * kBlockBytes));
  EXPECT_THAT(loop.Run(device->Write(0, data)), IsOk());
  EXPECT_THAT(loop.Run(device->Write(kFenceOffset, Block(2))), IsOk());
  EXPECT_THAT(loop.Run(device->Zero(kFenceOffset, kFenceBytes, ZeroMode::kTrim)), IsOk());
  EXPECT_THAT(loop.Run(device->Discard(kFenceOffset, kFenceBytes)), IsOk());
  for (const uint64_t offset : {uint64_t{0}, 3 * kBlockBytes}) {
    EXPECT_TRUE(SameBytes(Rope(disk.Peek(offset)), data.Slice(offset, kBlockBytes)));
  }
  StartServer();
  EXPECT_EQ(Open()->shared()->fence(), (Fence{3, 1}));
}

TEST_F(Fencing, DiskIsInUseOnlyWhileItsOwnerIsHeardFrom) {
  auto owner = OpenClaimed(1, 1);
  Pass(1min);
  EXPECT_TRUE(Open(2)->shared()->in_use());
  network.Hold(1);
  Pass(4s);
  EXPECT_FALSE(Open(2)->shared()->in_use());
  network.Mend();
  network.Release();
  Pass(1s);
  EXPECT_TRUE(Open(2)->shared()->in_use());
  owner.reset();
  EXPECT_FALSE(Open(2)->shared()->in_use());
}

}  // namespace
}  // namespace raidx::remote
