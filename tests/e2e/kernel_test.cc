// Tests with loop devices and mounts, which take root.

#include <sched.h>
#include <sys/mount.h>

#include "base/text.h"
#include "e2e/pool_test.h"

namespace raidx {
namespace {

namespace fs = std::filesystem;

// A file as a block device, and a mount of that, until this object ends.
class MountableLoop {
 public:
  explicit MountableLoop(const std::string& file)
      : path_(Trim(Execute({"losetup", "--find", "--show", "--direct-io=on", file}).out)) {}
  MountableLoop(const MountableLoop&) = delete;
  MountableLoop& operator=(const MountableLoop&) = delete;
  ~MountableLoop() {
    if (!mounted_on_.empty()) umount2(mounted_on_.c_str(), MNT_DETACH);
    if (!path_.empty()) Execute({"losetup", "--detach", path_});
  }

  // Empty if there is none to be had.
  const std::string& path() const { return path_; }

  bool Mount(const std::string& folder) {
    fs::create_directory(folder);
    if (mount(path_.c_str(), folder.c_str(), "ext4", 0, nullptr) != 0) return false;
    mounted_on_ = folder;
    return true;
  }

 private:
  std::string path_;
  std::string mounted_on_;
};

// An NBD export as a file.
class FuseFile {
 public:
  FuseFile(const std::string& folder, const std::string& uri) : folder_(folder) {
    fs::create_directory(folder);
    server_.emplace(Words{"nbdfuse", path(), uri});
    std::error_code ignored;
    EXPECT_TRUE(Eventually([&] { return server_->HasEnded() || fs::exists(path(), ignored); }));
  }
  FuseFile(const FuseFile&) = delete;
  FuseFile& operator=(const FuseFile&) = delete;
  ~FuseFile() { umount2(folder_.c_str(), MNT_DETACH); }

  std::string path() const { return folder_ + "/volume"; }

 private:
  std::string folder_;
  std::optional<Child> server_;
};

class KernelTest : public PoolTest {
 public:
  void SetUp() override {
    // In a namespace of its own, no mount outlives the test, however that ends.
    if (unshare(CLONE_NEWNS) != 0 || mount("", "/", nullptr, MS_REC | MS_PRIVATE, nullptr) != 0) {
      GTEST_SKIP() << "it takes root to mount";
    }
    if (MountableLoop(scratch.Disk("probe")).path().empty())
      GTEST_SKIP() << "no loop device is free";
  }

  std::string mounted = scratch.Path("mounted");
};

TEST_F(KernelTest, CreateRefusesAMountedDiskEvenByForce) {
  const std::string file = scratch.Disk("disk");
  MountableLoop device(file);
  ASSERT_THAT(Execute({"mkfs.ext4", "-q", device.path()}), Succeeds());
  ASSERT_TRUE(device.Mount(mounted));
  EXPECT_THAT(Ctl({"create", "tank", device.path(), "--force", "--yes"}), ExitsWith(1, mounted));
  EXPECT_THAT(Ctl({"create", "tank", file, "--force", "--yes"}), ExitsWith(1, file));
}

TEST_F(KernelTest, Ext4KeepsASourceTreeThroughAKillAndALostMember) {
  if (!UniqueFd(open("/dev/fuse", O_RDWR | O_CLOEXEC)).valid()) GTEST_SKIP() << "no /dev/fuse";
  Create(4);
  ASSERT_THAT(Start(), Succeeds());
  ASSERT_THAT(Ctl({"volume", "create", "tank/v", "--size", "200M"}), Succeeds());
  const std::string tree = scratch.Path("tree");
  fs::create_directory(tree);
  for (const char* folder : {"daemon", "docs", "lib", "tests", "tools"}) {
    fs::copy(fs::path(RAIDX_SOURCE_DIR) / folder, fs::path(tree) / folder,
             fs::copy_options::recursive);
  }
  {
    const FuseFile file(scratch.Path("before"), Uri());
    MountableLoop device(file.path());
    ASSERT_THAT(Execute({"mkfs.ext4", "-q", device.path()}), Succeeds());
    ASSERT_TRUE(device.Mount(mounted));
    ASSERT_THAT(Execute({"cp", "-r", tree, mounted + "/synced"}), Succeeds());
    ASSERT_THAT(Execute({"sync", "--file-system", mounted}), Succeeds());
    // The kill comes in the midst of further commits.
    const Child churn({"sh", "-c",
                       R"(for f in "$0"/lib/*/*; do cp "$f" "$1" && sync -f "$1"; done)", tree,
                       mounted});
    ASSERT_TRUE(
        Eventually([&] { return std::distance(fs::directory_iterator(mounted), {}) > 20; }));
    Stop(SIGKILL);
  }
  fs::remove(disks[3]);
  ASSERT_THAT(Start(), Succeeds());

  const FuseFile file(scratch.Path("after"), Uri());
  MountableLoop device(file.path());
  EXPECT_THAT(Execute({"e2fsck", "-p", "-E", "journal_only", device.path()}), Succeeds());
  EXPECT_THAT(Execute({"e2fsck", "-f", "-n", device.path()}), Succeeds());
  ASSERT_TRUE(device.Mount(mounted));
  EXPECT_THAT(Execute({"diff", "-r", tree, mounted + "/synced"}), Succeeds());
}

}  // namespace
}  // namespace raidx
