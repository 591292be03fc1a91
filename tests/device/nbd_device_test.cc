#include <deque>
#include <fstream>

#include "device/device_fixture.h"
#include "io/listener.h"
#include "io/task_group.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;
using NbdDeviceTest = DeviceFixture;

Task<Status> ReadAndDrop(std::shared_ptr<Device> device) {
  RAIDX_CO_TRY(co_await device->Read(0, kBlockBytes));
  device.reset();
  co_return Ok();
}

// An nbdkit plugin that logs its writes' flags to `log`, and has no flush.
std::vector<std::string> WithoutFlush(const std::string& fua, const std::string& log) {
  return {"eval",
          "get_size=echo 1M",
          "pread=head -c $3 /dev/zero",
          "can_write=exit 0",
          "can_flush=exit 3",
          "can_fua=echo " + fua,
          "pwrite=cat >/dev/null; printf %s \"$5\" >" + log};
}

TEST_F(NbdDeviceTest, ManyLargeRequestsRunAtOnceInBothDirections) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"memory", "128M"}));
  const std::shared_ptr<Device> device = Open(uri).value();
  EXPECT_EQ(device->info().size_bytes, 128 * kMiB);
  Rope first(Pattern(33 * kMiB));
  first.AppendZeros(kBlockBytes);
  ExpectRoundTrip(*device, 0, first);

  TaskGroup group(loop());
  std::vector<Result<Rope>> reads(32);
  for (uint64_t i = 0; i < reads.size(); ++i) {
    group.Spawn(device->Read(i * kMiB, kMiB), &reads[i]);
    group.Spawn(device->Write((64 + i) * kMiB, first.Slice(i * kMiB, kMiB)));
  }
  Await(group.Join());
  EXPECT_THAT(group.status(), IsOk());
  for (uint64_t i = 0; i < reads.size(); ++i) {
    EXPECT_TRUE(SameBytes(reads[i].value(), first.Slice(i * kMiB, kMiB)));
  }
  EXPECT_TRUE(
      SameBytes(Await(device->Read(64 * kMiB, 32 * kMiB)).value(), first.Slice(0, 32 * kMiB)));
}

TEST_F(NbdDeviceTest, RequestIsSentWhileAnEarlierOneHangs) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"--filter=delay", "memory", "1M", "wdelay=600"}));
  const std::shared_ptr<Device> device = Open(uri).value();
  TaskGroup group(loop());
  group.Spawn(device->Write(0, Rope(Pattern(kBlockBytes))));
  for (int i = 0; i < 3; ++i) EXPECT_THAT(Await(device->Read(0, kBlockBytes)), IsOk());
  EXPECT_EQ(group.running(), 1U);
  nbdkit_->Kill();
  Await(group.Join());
}

TEST_F(NbdDeviceTest, RequestsAreSplitAtTheServersMaximum) {
  ASSIGN_OR_SKIP(uri,
                 StartNbdkit({"--filter=blocksize-policy", "memory", "8M", "blocksize-minimum=4096",
                              "blocksize-maximum=64K", "blocksize-error-policy=error"}));
  ExpectRoundTrip(*Open(uri).value(), kBlockBytes, Rope(Pattern(kMiB + kBlockBytes)));
}

TEST_F(NbdDeviceTest, LargeMinimumBlockIsRefused) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"--filter=blocksize-policy", "memory", "8M",
                                   "blocksize-minimum=8192", "blocksize-preferred=8192"}));
  EXPECT_THAT(Open(uri), FailsWith(ErrorCode::kUnsupported, "8192"));
}

TEST_F(NbdDeviceTest, ServerWithoutFlushGetsFuaOnEveryWrite) {
  const std::string log = folder_.Path("flags");
  ASSIGN_OR_SKIP(uri, StartNbdkit(WithoutFlush("native", log)));
  ExpectRoundTrip(*Open(uri).value(), 0, Rope(Buffer::Zeroed(kBlockBytes)));
  std::string flags;
  std::ifstream(log) >> flags;
  EXPECT_EQ(flags, "fua");
}

TEST_F(NbdDeviceTest, ServerThatPromisesNoDurabilityIsOnlyRead) {
  ASSIGN_OR_SKIP(uri, StartNbdkit(WithoutFlush("none", folder_.Path("flags"))));
  EXPECT_THAT(Open(uri), FailsWith(ErrorCode::kUnsupported, "neither FLUSH nor FUA"));
  EXPECT_THAT(Open(uri, {.read_only = true}), IsOk());
}

TEST_F(NbdDeviceTest, ReadOnlyExportOpensOnlyForReading) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"-r", "memory", "1M"}));
  EXPECT_THAT(Open(uri), FailsWith(ErrorCode::kDenied, "read-only"));
  EXPECT_THAT(Open(uri, {.read_only = true}), IsOk());
}

TEST_F(NbdDeviceTest, ServersErrorFailsOnlyItsRequest) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"--filter=error", "memory", "1M", "error-pwrite-rate=1"}));
  const std::shared_ptr<Device> device = Open(uri).value();
  EXPECT_THAT(Await(device->Write(0, Rope(Pattern(kBlockBytes)))),
              FailsWith(ErrorCode::kIo, "write"));
  EXPECT_THAT(Await(device->Read(0, kBlockBytes)), IsOk());
}

TEST_F(NbdDeviceTest, DeadServerFailsPendingAndLaterRequests) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"--filter=delay", "memory", "64M", "rdelay=600", "wdelay=600"}));
  const std::shared_ptr<Device> device = Open(uri).value();
  TaskGroup group(loop());
  std::deque<Status> results(40);
  for (Status& result : results)
    group.Spawn(device->Write(0, Rope(Buffer::SharedZeros(kMiB))), &result);
  group.Spawn(ReadAndDrop(device), &results.emplace_back());
  nbdkit_->Kill();
  Await(group.Join());
  EXPECT_THAT(results, testing::Each(FailsWith(ErrorCode::kUnavailable, "cannot")));
  EXPECT_THAT(Await(device->Flush()), FailsWith(ErrorCode::kUnavailable, ""));
}

TEST_F(NbdDeviceTest, ServerThatDiedUnnoticedFailsTheNextRequest) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"memory", "1M"}));
  const std::shared_ptr<Device> device = Open(uri).value();
  nbdkit_->Kill();
  EXPECT_THAT(Await(device->Read(0, kBlockBytes)), FailsWith(ErrorCode::kUnavailable, "read"));
}

TEST_F(NbdDeviceTest, MayBeDestroyedByTheCoroutineThatItResumes) {
  ASSIGN_OR_SKIP(uri, StartNbdkit({"memory", "1M"}));
  for (int round = 0; round < 10; ++round)
    EXPECT_THAT(Await(ReadAndDrop(Open(uri).value())), IsOk());
}

TEST_F(NbdDeviceTest, RefreshFindsALargerExportAndLosesNoRequest) {
  const std::string file = folder_.MakeFile("disk", kMiB);
  ASSIGN_OR_SKIP(uri, StartNbdkit({"--filter=delay", "file", file, "wdelay=100ms"}));
  const std::shared_ptr<Device> device = Open(uri).value();
  EXPECT_THAT(Await(device->Refresh()), IsOk());
  EXPECT_EQ(device->info().size_bytes, kMiB);

  std::filesystem::resize_file(file, 2 * kMiB);
  const Rope data(Pattern(kBlockBytes));
  TaskGroup group(loop());
  group.Spawn(device->Write(0, data));
  group.Spawn(device->Refresh());
  group.Spawn(device->Refresh());
  Await(group.Join());
  EXPECT_THAT(group.status(), IsOk());
  EXPECT_EQ(device->info().size_bytes, 2 * kMiB);
  EXPECT_TRUE(SameBytes(Await(device->Read(0, kBlockBytes)).value(), data));
  ExpectRoundTrip(*device, 2 * kMiB - kBlockBytes, data);
}

TEST_F(NbdDeviceTest, RefreshNeverMovesToAnotherExport) {
  const std::string file = folder_.MakeFile("disk", kMiB);
  ASSIGN_OR_SKIP(uri, StartNbdkit({"file", file}));
  const std::shared_ptr<Device> device = Open(uri).value();
  ExpectRoundTrip(*device, 0, Rope(Pattern(kBlockBytes)));
  std::filesystem::rename(folder_.MakeFile("other", 2 * kMiB), file);
  EXPECT_THAT(Await(device->Refresh()), FailsWith(ErrorCode::kInvalid, "another export"));
  EXPECT_EQ(device->info().size_bytes, kMiB);
}

TEST_F(NbdDeviceTest, SilentServerMeetsTheDeadline) {
  const Listener local = Await(Listener::OnUnixPath(loop(), folder_.Path("silent"))).value();
  const Listener remote = Await(Listener::OnTcp(loop(), "127.0.0.1:0")).value();
  for (const std::string& uri :
       {"nbd+unix:///?socket=" + local.address(), "nbd://" + remote.address()}) {
    EXPECT_THAT(Open(uri, {.connect_timeout = 30ms}),
                FailsWith(ErrorCode::kUnavailable, "in time"));
  }
}

TEST_F(NbdDeviceTest, AbsentServerIsNamed) {
  const std::string uri = "nbd+unix:///?socket=" + folder_.Path("absent");
  EXPECT_THAT(Open(uri), FailsWith(ErrorCode::kUnavailable, uri + ": cannot connect"));
  EXPECT_THAT(Open("nbd+unix:///disk"), FailsWith(ErrorCode::kInvalid, "names no socket"));
}

}  // namespace
}  // namespace raidx
