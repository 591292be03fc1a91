#include <fcntl.h>
#include <sys/stat.h>

#include <csignal>

#include "device/device_fixture.h"
#include "device/loop_device.h"
#include "io/task_group.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;

class LocalDeviceTest : public DeviceFixture {
 protected:
  void ExpectTakesAnyRope(const std::string& path) {
    const std::shared_ptr<Device> device = Open(path).value();
    EXPECT_EQ(device->info().size_bytes, 16 * kMiB);
    ExpectRoundTrip(*device, 15 * kMiB, Rope(Pattern(kMiB)));

    Rope many;
    for (uint64_t i = 0; i < 2500; ++i) many.Append(Pattern(kBlockBytes, i));
    ExpectRoundTrip(*device, kBlockBytes, many);

    Random random(3);
    const Buffer source = Pattern(64 * kKiB);
    for (int round = 0; round < 20; ++round) {
      Rope ragged;
      for (int i = 0; i < 8; ++i) {
        const size_t skew = random.OneIn(2) ? ragged.size() % kBlockBytes : random.Below(5000);
        ragged.Append(source.Slice(skew, random.Below(20'000)));
      }
      ragged.AppendZeros(RoundUp(ragged.size(), kBlockBytes) - ragged.size());
      ExpectRoundTrip(*device, 0, ragged);
    }
  }

  std::string file_ = folder_.MakeFile("disk", 16 * kMiB);
};

Task<> DropSoon(Loop& loop, std::shared_ptr<Device>* device) {
  co_await loop.Sleep(30ms);
  device->reset();
}

// Opening a file waits for whoever holds a lease on it.
TEST_F(LocalDeviceTest, AnOpenThatHangsMeetsTheDeadlineAndLeavesNoLock) {
  const auto old_handler = std::signal(SIGIO, SIG_IGN);
  UniqueFd holder(open(file_.c_str(), O_RDONLY | O_CLOEXEC));
  if (fcntl(holder.get(), F_SETLEASE, F_RDLCK) != 0) GTEST_SKIP() << "there are no leases here";
  EXPECT_THAT(Open(file_, {.connect_timeout = 30ms}),
              FailsWith(ErrorCode::kUnavailable, "in time"));
  EXPECT_THAT(Open(file_, {.connect_timeout = 1h}), FailsWith(ErrorCode::kUnavailable, "in time"));
  holder.Reset();
  const Duration deadline = loop().Now() + 1min;
  while (!Open(file_) && loop().Now() < deadline) Await(loop().Sleep(1ms));
  EXPECT_LT(loop().Now(), deadline);
  std::signal(SIGIO, old_handler);
}

TEST_F(LocalDeviceTest, RefreshFindsThatAFileHasGrown) {
  const std::shared_ptr<Device> device = Open(file_).value();
  std::filesystem::resize_file(file_, 32 * kMiB);
  EXPECT_EQ(device->info().size_bytes, 16 * kMiB);
  EXPECT_THAT(Await(device->Refresh()), IsOk());
  EXPECT_EQ(device->info().size_bytes, 32 * kMiB);
  ExpectRoundTrip(*device, 31 * kMiB, Rope(Pattern(kMiB)));
}

TEST_F(LocalDeviceTest, FileTakesAnyRope) { ExpectTakesAnyRope(file_); }

TEST_F(LocalDeviceTest, FileInRamTakesAnyRope) {
  const ScratchFolder ram("/dev/shm");
  ExpectTakesAnyRope(ram.MakeFile("disk", 16 * kMiB));
}

TEST_F(LocalDeviceTest, DisksOfBothSectorSizesTakeAnyRope) {
  for (const uint32_t sector_bytes : {512, 4096}) {
    ASSIGN_OR_SKIP(disk, LoopDevice::Attach(file_, sector_bytes));
    ExpectTakesAnyRope(disk.path());
  }
}

TEST_F(LocalDeviceTest, FileThatShrankGivesAnErrorNotShortData) {
  const std::shared_ptr<Device> device = Open(file_).value();
  std::filesystem::resize_file(file_, kBlockBytes);
  EXPECT_THAT(Await(device->Read(0, 2 * kBlockBytes)), FailsWith(ErrorCode::kIo, "shrunk"));
}

TEST_F(LocalDeviceTest, IsHeldExclusivelyUnderAnyName) {
  const std::shared_ptr<Device> owner = Open(file_).value();
  std::filesystem::create_hard_link(file_, folder_.Path("link"));
  EXPECT_THAT(Open(folder_.Path("link"), {.lock_timeout = 0s}),
              FailsWith(ErrorCode::kBusy, "in use"));
  EXPECT_THAT(Open(file_, {.read_only = true, .exclusive = false}), IsOk());
}

TEST_F(LocalDeviceTest, DiskIsBusyWhileItsPartitionIsHeld) {
  ASSIGN_OR_SKIP(disk, LoopDevice::Attach(file_));
  ASSIGN_OR_SKIP(partition, disk.AddPartition(1, kMiB, kMiB));
  const std::shared_ptr<Device> owner = Open(partition).value();
  EXPECT_EQ(owner->info().size_bytes, kMiB);
  EXPECT_THAT(Open(disk.path(), {.lock_timeout = 0s}), FailsWith(ErrorCode::kBusy, "in use"));
}

TEST_F(LocalDeviceTest, LingeringLockIsWaitedFor) {
  std::shared_ptr<Device> owner = Open(file_).value();
  TaskGroup group(loop());
  group.Spawn(DropSoon(loop(), &owner));
  EXPECT_THAT(Open(file_, {.lock_timeout = 60s}), IsOk());
  Await(group.Join());
}

TEST_F(LocalDeviceTest, ReadOnlyRefusesWrites) {
  const std::shared_ptr<Device> device = Open(file_, {.read_only = true}).value();
  EXPECT_TRUE(device->info().read_only);
  EXPECT_THAT(Await(device->Write(0, Rope(Pattern(kBlockBytes)))),
              FailsWith(ErrorCode::kDenied, "reading only"));
}

TEST_F(LocalDeviceTest, WhatIsNoDiskIsRefusedByName) {
  const std::string fifo = folder_.Path("fifo");
  ASSERT_EQ(mkfifo(fifo.c_str(), 0600), 0);
  EXPECT_THAT(Open(fifo), FailsWith(ErrorCode::kInvalid, fifo + ": it is neither"));
  EXPECT_THAT(Open(folder_.Path("")), FailsWith(ErrorCode::kInvalid, "neither"));
  EXPECT_THAT(Open(folder_.Path("absent")), FailsWith(ErrorCode::kNotFound, "absent"));
  EXPECT_THAT(Open(""), FailsWith(ErrorCode::kInvalid, "neither"));
  EXPECT_THAT(Open("raidx://host:1/disk"), FailsWith(ErrorCode::kUnsupported, "chunk servers"));
  EXPECT_THAT(Open("iscsi://host/disk"), FailsWith(ErrorCode::kInvalid, "'iscsi'"));
}

}  // namespace
}  // namespace raidx
