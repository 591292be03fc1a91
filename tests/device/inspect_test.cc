#include "device/inspect.h"

#include <sys/mount.h>
#include <sys/stat.h>

#include <fstream>

#include "base/codec.h"
#include "device/device_fixture.h"
#include "device/loop_device.h"

namespace raidx {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::IsEmpty;

constexpr uint64_t kDiskBytes = 64 * kMiB;

// The CRC-32 that GPT uses.
uint32_t Crc32(ByteView bytes) {
  uint32_t crc = ~0U;
  for (const uint8_t byte : bytes) {
    crc ^= byte;
    for (int bit = 0; bit < 8; ++bit) crc = (crc >> 1) ^ ((crc & 1) * 0xedb88320);
  }
  return ~crc;
}

class InspectTest : public DeviceFixture {
 protected:
  static DeviceIdentity Id(const std::string& locator) { return Identify(locator).value(); }

  std::vector<std::string> Found(Device& device) {
    const std::vector<Signature> signatures = Await(FindSignatures(device)).value();
    std::vector<std::string> descriptions(signatures.size());
    std::ranges::transform(signatures, descriptions.begin(), &Signature::Describe);
    return descriptions;
  }

  template <class... T>
  void Put(uint64_t offset, T... fields) {
    Encoder encoder;
    encoder(fields...);
    std::fstream file(file_, std::ios::in | std::ios::out | std::ios::binary);
    file.seekp(static_cast<std::streamoff>(offset));
    for (const uint8_t byte : encoder.bytes()) file.put(static_cast<char>(byte));
  }

  // A table without partitions: the protective MBR and both headers.
  void PutGpt(uint64_t sector_bytes) {
    const uint64_t last = kDiskBytes / sector_bytes - 1;
    Put(446 + 4, uint32_t{0xee}, uint32_t{1}, static_cast<uint32_t>(last));
    Put(510, uint16_t{0xaa55});
    for (const uint64_t own : {uint64_t{1}, last}) {
      Encoder header;
      header(uint64_t{0x5452415020494645}, uint32_t{0x10000}, uint32_t{92}, uint64_t{0}, own,
             last + 1 - own, uint64_t{34}, last - 34, Uuid{1}, own == 1 ? 2 : last - 32,
             uint32_t{128}, uint32_t{128}, Crc32(Buffer::Zeroed(16 * kKiB).bytes()));
      std::array<uint8_t, 92> bytes{};
      std::ranges::copy(header.bytes(), bytes.begin());
      Put(own * sector_bytes, bytes);
      Put(own * sector_bytes + 16, Crc32(bytes));
    }
  }

  std::string file_ = folder_.MakeFile("disk", kDiskBytes);
};

TEST_F(InspectTest, LinksToAFileAreTheSameDevice) {
  fs::create_symlink(file_, folder_.Path("soft"));
  fs::create_hard_link(file_, folder_.Path("hard"));
  EXPECT_EQ(Id(folder_.Path("soft")), Id(file_));
  EXPECT_EQ(Id(folder_.Path("./hard")), Id(file_));
  EXPECT_FALSE(Id(folder_.MakeFile("other", kDiskBytes)).Overlaps(Id(file_)));
  EXPECT_THAT(Identify(folder_.Path("absent")), FailsWith(ErrorCode::kNotFound, "absent"));
}

TEST_F(InspectTest, LoopDeviceIsItsFileUnderAnyNode) {
  ASSIGN_OR_SKIP(disk, LoopDevice::Attach(file_));
  EXPECT_EQ(Id(disk.path()), Id(file_));
  struct stat node{};
  ASSERT_EQ(stat(disk.path().c_str(), &node), 0);
  ASSERT_EQ(mknod(folder_.Path("node").c_str(), S_IFBLK | 0600, node.st_rdev), 0);
  EXPECT_EQ(Id(folder_.Path("node")), Id(file_));
  EXPECT_EQ(FindUse(file_).value(), "is held by " + disk.path());
  EXPECT_EQ(FindUse(disk.path()).value(), std::nullopt);
}

TEST_F(InspectTest, PartitionsOverlapTheirDiskButNotEachOther) {
  ASSIGN_OR_SKIP(disk, LoopDevice::Attach(file_));
  ASSIGN_OR_SKIP(first, disk.AddPartition(1, kMiB, kMiB));
  ASSIGN_OR_SKIP(second, disk.AddPartition(2, 2 * kMiB, kMiB));
  ASSIGN_OR_SKIP(shifted, LoopDevice::Attach(file_, 512, 2 * kMiB));
  EXPECT_TRUE(Id(first).Overlaps(Id(disk.path())));
  EXPECT_TRUE(Id(file_).Overlaps(Id(second)));
  EXPECT_FALSE(Id(first).Overlaps(Id(second)));
  EXPECT_FALSE(Id(shifted.path()).Overlaps(Id(first)));
  EXPECT_TRUE(Id(shifted.path()).Overlaps(Id(second)));
  EXPECT_THAT(ListBlockDevices(), testing::IsSupersetOf({disk.path(), first, second}));
}

TEST_F(InspectTest, NbdExportIsTheSameHoweverSpelt) {
  const std::string socket = folder_.MakeFile("a b", 0);
  fs::create_symlink(socket, folder_.Path("link"));
  const DeviceIdentity id = Id("nbd+unix:///v1?socket=" + folder_.Path("a%20b"));
  EXPECT_EQ(Id("nbd+unix:///v%31?x=y&socket=" + folder_.Path("link")), id);
  EXPECT_NE(Id("nbd+unix:///v2?socket=" + folder_.Path("link")), id);
  EXPECT_EQ(Id("nbd://LocalHost"), Id("nbd://127.0.0.1:10809/"));
  EXPECT_EQ(Id("nbd://[::1]/v"), Id("nbd://me@[0::1]:10809/v"));
  EXPECT_NE(Id("nbd://127.0.0.1:1"), Id("nbd://127.0.0.1:2"));
}

TEST_F(InspectTest, MountIsNamedForThePartitionAndItsDisk) {
  ASSIGN_OR_SKIP(disk, LoopDevice::Attach(file_));
  ASSIGN_OR_SKIP(partition, disk.AddPartition(1, kMiB, 16 * kMiB));
  const std::string place = folder_.Path("my place");
  fs::create_directory(place);
  if (!Succeeds({"mkfs.ext4", "-q", partition}) ||
      mount(partition.c_str(), place.c_str(), "ext4", 0, nullptr) != 0) {
    GTEST_SKIP() << "ext4 cannot be made and mounted here";
  }
  EXPECT_EQ(FindUse(partition), "is mounted on " + place);
  EXPECT_EQ(FindUse(disk.path()), "has a partition " + partition + " that is mounted on " + place);
  EXPECT_EQ(umount2(place.c_str(), MNT_DETACH), 0);
}

TEST_F(InspectTest, BlankOrTinyDeviceHoldsNothing) {
  for (const uint64_t size : {uint64_t{0}, uint64_t{100}, kBlockBytes, 6 * kMiB + 1, kTiB}) {
    EXPECT_THAT(Found(*Open(folder_.MakeFile("blank", size)).value()), IsEmpty()) << size;
  }
}

TEST_F(InspectTest, FileSystemIsFoundAndWipedOverNbd) {
  if (!Succeeds({"mkfs.ext4", "-q", "-L", "home", file_}))
    GTEST_SKIP() << "mkfs.ext4 is not installed";
  ASSIGN_OR_SKIP(uri, StartNbdkit({"file", file_}));
  const std::shared_ptr<Device> device = Open(uri).value();
  EXPECT_THAT(Found(*device), ElementsAre("ext4 file system labelled 'home'"));
  EXPECT_THAT(Await(WipeSignatures(*device)), IsOk());
  EXPECT_THAT(Found(*device), IsEmpty());
}

TEST_F(InspectTest, GptIsWipedWithItsSpareAtEitherSectorSize) {
  for (const uint64_t sector_bytes : {512, 4096}) {
    PutGpt(sector_bytes);
    const std::shared_ptr<Device> device = Open(file_).value();
    EXPECT_THAT(Found(*device), ElementsAre("gpt partition table")) << sector_bytes;
    EXPECT_THAT(Await(WipeSignatures(*device)), IsOk());
    EXPECT_THAT(Found(*device), IsEmpty());
    const Buffer tail =
        Await(device->Read(kDiskBytes - kBlockBytes, kBlockBytes)).value().Flatten();
    EXPECT_EQ(tail.data()[kBlockBytes - sector_bytes], 0);
  }
}

TEST_F(InspectTest, RaidSignatureAtTheEndIsFoundAndOnlyItIsWiped) {
  constexpr uint64_t kSuperblock = kDiskBytes - 64 * kKiB;  // Of md's format 0.90.
  Put(kSuperblock, uint32_t{0xa92b4efc}, uint32_t{0}, uint32_t{90});
  const std::shared_ptr<Device> device = Open(file_).value();
  const Rope data(Pattern(kBlockBytes));
  ASSERT_THAT(Await(device->Write(kMiB, data)), IsOk());
  EXPECT_THAT(Found(*device), ElementsAre("linux_raid_member signature"));
  EXPECT_THAT(Await(WipeSignatures(*device)), IsOk());
  EXPECT_THAT(Found(*device), IsEmpty());
  EXPECT_TRUE(SameBytes(Await(device->Read(kMiB, kBlockBytes)).value(), data));
}

TEST(AbsoluteLocator, KeepsWhatIsAbsoluteAndAnchorsTheRest) {
  const fs::path here = fs::current_path();
  for (const char* kept : {"/dev/disk/by-id/../x", "nbd://host/v", "nbd+unix:///v?socket=%2Fs"}) {
    EXPECT_EQ(AbsoluteLocator(kept), kept);
  }
  EXPECT_EQ(AbsoluteLocator("./a/../b"), (here / "a/../b").string());
  EXPECT_EQ(AbsoluteLocator("../b"), (here.parent_path() / "b").string());
  const std::string uri = AbsoluteLocator("nbd+unix:///v?socket=a%20b&x=y").value();
  EXPECT_THAT(uri, testing::StartsWith("nbd+unix:///v?socket=/"));
  EXPECT_THAT(uri, testing::EndsWith("/a%20b&x=y"));
}

}  // namespace
}  // namespace raidx
