#include <fcntl.h>
#include <sys/stat.h>

#include "device/device_fixture.h"
#include "device/loop_device.h"

namespace raidx {
namespace {

class DiscardTest : public DeviceFixture {
 protected:
  uint64_t AllocatedBytes() const {
    struct stat file{};
    EXPECT_EQ(stat(file_.c_str(), &file), 0);
    return static_cast<uint64_t>(file.st_blocks) * S_BLKSIZE;
  }

  // The locator leads to `file_`.
  void ExpectFreesOnlyTheRange(const std::string& locator) {
    const std::shared_ptr<Device> device = Open(locator).value();
    const Rope data(Pattern(4 * kMiB));
    ExpectRoundTrip(*device, 0, data);
    const uint64_t before = AllocatedBytes();
    ASSERT_THAT(Await(device->Discard(kMiB, 2 * kMiB)), IsOk());
    EXPECT_LT(AllocatedBytes(), before - kMiB);
    for (const uint64_t offset : {uint64_t{0}, 3 * kMiB})
      EXPECT_TRUE(SameBytes(Await(device->Read(offset, kMiB)).value(), data.Slice(offset, kMiB)));
    ExpectRoundTrip(*device, 0, data);
  }

  std::string file_ = folder_.MakeFile("disk", 16 * kMiB);
};

TEST_F(DiscardTest, SparseFileGetsAHole) { ExpectFreesOnlyTheRange(file_); }

TEST_F(DiscardTest, BlockDeviceIsTold) {
  ASSIGN_OR_SKIP(disk, LoopDevice::Attach(file_));
  ExpectFreesOnlyTheRange(disk.path());
}

TEST_F(DiscardTest, NbdExportIsTrimmed) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"file", file_}));
  ExpectFreesOnlyTheRange(uri);
}

TEST_F(DiscardTest, FileThatHasAllItsSpaceKeepsIt) {
  const UniqueFd fd(open(file_.c_str(), O_RDWR | O_CLOEXEC));
  ASSERT_EQ(posix_fallocate(fd.get(), 0, 16 * kMiB), 0);
  EXPECT_THAT(Await(Open(file_).value()->Discard(0, kMiB)),
              FailsWith(ErrorCode::kUnsupported, "keeps it"));
}

TEST_F(DiscardTest, ReadOnlyDeviceRefuses) {
  EXPECT_THAT(Await(Open(file_, {.read_only = true}).value()->Discard(0, kMiB)),
              FailsWith(ErrorCode::kDenied, "reading only"));
}

}  // namespace
}  // namespace raidx
