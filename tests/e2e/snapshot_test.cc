#include "control/admin_client.h"
#include "e2e/manual.h"
#include "e2e/pool_test.h"

namespace raidx {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::ElementsAre;
using testing::Field;

// The bundles of "v" hold 2 MiB, and take 3 MiB.
class SnapshotTest : public PoolTest {
 public:
  static Outcome OnVolume(Words words) {
    words.insert(words.begin(), "volume");
    return Ctl(words);
  }

  AdminClient Admin() const { return {scratch.places(), "tank"}; }

  Words Names() const {
    const std::vector<VolumeListing> list = Admin().GetVolumeList().value();
    Words names;
    names.reserve(list.size());
    for (const VolumeListing& each : list) names.push_back(each.volume.name);
    return names;
  }

  // Runs the commands under a heading of docs/snapshots.md.
  Outcome Follow(const std::string& heading) const {
    const std::string page = Contents(RAIDX_SOURCE_DIR "/docs/snapshots.md");
    return Execute({"env", "--chdir", scratch.Path(""),
                    fmt::format("PATH={}:{}", RAIDX_BIN_DIR, getenv("PATH")), "bash", "-euxo",
                    "pipefail", "-c", ShellBlocksOf(SectionOf(page, heading))});
  }

  std::string first = RandomBytes(6 * kMiB, 1);
  std::string patch = RandomBytes(5000, 2);
};

TEST_F(SnapshotTest, ASnapshotIsAReadOnlyExportThatOutlivesACrashAndItsVolume) {
  ASSERT_NO_FATAL_FAILURE(Build(3, {"--width=3"}));
  Write(first);
  const auto began = static_cast<uint64_t>(time(nullptr));
  ASSERT_THAT(OnVolume({"snapshot", "tank/v@a"}), Prints(Uri("v@a")));
  Write(patch);
  Stop(SIGKILL);
  ASSERT_THAT(Start(), Succeeds());
  EXPECT_NEAR(Report().pool.snapshots.at(0).taken_s, began, 600);
  EXPECT_TRUE(Holds(first, "v@a"));
  EXPECT_TRUE(Holds(patch, "")) << "the only volume is still the default export";
  EXPECT_THAT(Execute({"nbdinfo", "--is", "read-only", Uri("v@a")}), Succeeds());
  EXPECT_THAT(Execute({"nbdinfo", "--list", Uri("")}), Prints("export=\"v@a\""));
  EXPECT_THAT(Ctl({"map", "tank/v@a"}), Prints("tank/v@a"));

  EXPECT_THAT(OnVolume({"rollback", "tank/v@a"}), ExitsWith(1, "--yes"));
  EXPECT_TRUE(Holds(patch));
  ASSERT_THAT(OnVolume({"clone", "tank/v@a", "tank/w", "--thin"}), Prints("32 MiB, thin"));
  Write(patch, 0, "w");
  ASSERT_THAT(OnVolume({"snapshot", "tank/v@b", "tank/w@b", "--json"}),
              AllOf(Prints(R"("name": "v@b")"), Prints(R"("origin": "v@a")")));
  ASSERT_THAT(OnVolume({"rollback", "tank/v@a", "--yes"}), Prints("32 MiB, reserved"));
  EXPECT_TRUE(Holds(first));

  EXPECT_THAT(OnVolume({"destroy", "tank/v", "--yes"}), Prints("Kept: its 2 snapshots"));
  EXPECT_THAT(OnVolume({"destroy", "tank/v", "--yes"}), ExitsWith(1, "--snapshots"));
  EXPECT_THAT(Names(), ElementsAre("v@a", "v@b", "w", "w@b"));
  ASSERT_THAT(OnVolume({"rollback", "tank/v@b"}), Succeeds());
  EXPECT_TRUE(Holds(patch));
  EXPECT_THAT(OnVolume({"destroy", "tank/v", "--snapshots"}), ExitsWith(1, "and its 2 snapshots"));
  EXPECT_THAT(OnVolume({"destroy", "tank/v", "--snapshots", "--yes"}), Succeeds());
  EXPECT_THAT(OnVolume({"destroy", "tank/w@b", "--yes"}), Prints("snapshot tank/w@b"));
  EXPECT_THAT(Names(), ElementsAre("w"));
  EXPECT_TRUE(Holds(first.replace(0, patch.size(), patch), "w"));
}

TEST_F(SnapshotTest, ChangesAndSpaceAreToldInBundles) {
  ASSERT_NO_FATAL_FAILURE(Build(3, {"--width=3", "--thin"}));
  Write(first);
  ASSERT_THAT(OnVolume({"snapshot", "tank/v@a"}), Succeeds());
  EXPECT_THAT(OnVolume({"diff", "tank/v@a"}), Prints("Nothing has changed"));
  Write(patch, 3 * kMiB);
  ASSERT_THAT(Ctl({"sync", "tank"}), Succeeds());
  ASSERT_THAT(Ctl({"wait", "tank"}), Succeeds());
  EXPECT_THAT(OnVolume({"diff", "tank/v@a"}), Prints("\n2097152  2097152\n"));
  EXPECT_THAT(Execute({"nbdinfo", "--map=qemu:dirty-bitmap:a", Uri()}).out,
              ContainsRegex(" 2097152 +2097152 +1 +dirty\n +4194304 +29360128 +0 +clean\n"));

  // What the volume shares must not be a hole, or some tools would skip it.
  EXPECT_THAT(Execute({"nbdinfo", "--map", Uri()}).out, ContainsRegex("^ +0 +[0-9]+ +0 +data\n"));
  ASSERT_THAT(Execute({"nbdcopy", Uri(), scratch.Path("copy")}), Succeeds());
  first.replace(3 * kMiB, patch.size(), patch).resize(32 * kMiB);
  EXPECT_TRUE(Contents(scratch.Path("copy")) == first);

  EXPECT_THAT(OnVolume({"list", "tank"}).out,
              ContainsRegex("\nv@a +healthy +32 MiB +6 MiB +2 MiB +3 MiB +2[-0-9]+T"));
  ASSERT_THAT(OnVolume({"snapshot", "tank/v@b"}), Succeeds());
  Write(patch, 0);
  EXPECT_THAT(OnVolume({"diff", "tank/v@a", "tank/v@b", "--json"}),
              testing::AllOf(Prints(R"("changed_bytes": 2097152,)"), Prints(R"("offset_bytes": )"),
                             Prints(R"("length_bytes": )")));
  EXPECT_THAT(Admin().GetDiff("v@a", "v").value().ranges, ElementsAre(ByteRange{0, 4 * kMiB}));
  ASSERT_THAT(Ctl({"sync", "tank"}), Succeeds());
  ASSERT_THAT(Ctl({"wait", "tank"}), Succeeds());
  const uint64_t free_bytes = Report().pool.free_bytes;
  ASSERT_THAT(OnVolume({"destroy", "tank/v@a", "--yes", "--wait"}), Succeeds());
  EXPECT_EQ(Report().pool.free_bytes, free_bytes + 3 * kMiB);
}

TEST_F(SnapshotTest, WhatMakesNoSenseIsRefusedWithTheWayRound) {
  const std::vector<std::pair<Words, const char*>> misuses = {
      {{"snapshot", "tank/v"}, "write POOL/VOLUME@NAME"},
      {{"snapshot", "v@a"}, "lacks a pool"},
      {{"snapshot", "tank/v@a@b"}, "cannot name a snapshot"},
      {{"snapshot", "tank/v@a", "pond/w@a"}, "different pools"},
      {{"clone", "tank/v@a", "pond/w"}, "different pools"},
      {{"clone", "tank/v@a", "tank/w@a"}, "only a volume will do"},
      {{"resize", "tank/v@a", "--size=1M"}, "such as tank/v;"},
      {{"diff", "tank/v", "tank/v@a"}, "names no snapshot"},
      {{"destroy", "tank/v@a", "--snapshots"}, "goes with a volume"},
  };
  for (const auto& [words, part] : misuses) EXPECT_THAT(OnVolume(words), ExitsWith(2, part));

  ASSERT_NO_FATAL_FAILURE(Build(3));
  ASSERT_THAT(OnVolume({"snapshot", "tank/v@a"}), Succeeds());
  ASSERT_THAT(OnVolume({"create", "tank/w", "--size=max"}), Succeeds());
  Write(first, 0, "w");
  const Nbd client = Connect(Uri());
  const std::vector<std::pair<Words, const char*>> refusals = {
      {{"snapshot", "tank/v@a"}, "already"},
      {{"snapshot", "tank/v@b", "tank/x@b"}, "no volume 'x'"},
      {{"snapshot", "tank/w@b"}, "--thin"},
      {{"clone", "tank/v@a", "tank/x"}, "--thin"},
      {{"clone", "tank/v@a", "tank/w"}, "already"},
      {{"rollback", "tank/v@b", "--yes"}, "no snapshot 'v@b'"},
      {{"rollback", "tank/v@a", "--yes"}, "disconnect"},
      {{"diff", "tank/v@a", "tank/w"}, "no history in common"},
  };
  for (const auto& [words, part] : refusals) EXPECT_THAT(OnVolume(words), ExitsWith(1, part));
  EXPECT_THAT(Names(), ElementsAre("v", "v@a", "w"));
  EXPECT_THAT(OnVolume({"snapshot", "tank/w@b", "--thin"}), Prints("tank/w is thin"));
  EXPECT_THAT(Report().pool.volumes,
              ElementsAre(Field(&VolumeReport::thin, false), Field(&VolumeReport::thin, true)));
}

TEST_F(SnapshotTest, TheManualsBackupsGiveTheVolumesBytes) {
  ASSERT_NO_FATAL_FAILURE(Build(3));
  ASSERT_THAT(OnVolume({"create", "tank/data", "--size=12M"}), Succeeds());
  Write(first, 0, "data");
  ASSERT_THAT(Follow("### A full backup"), Succeeds());
  std::string expected = first;
  expected.resize(12 * kMiB);
  EXPECT_TRUE(Contents(scratch.Path("data.img")) == expected);

  ASSERT_THAT(OnVolume({"resize", "tank/data", "--size=20M"}), Succeeds());
  expected.resize(20 * kMiB);
  for (const uint64_t offset : {uint64_t{777}, 15 * kMiB}) {
    Write(patch, offset, "data");
    expected.replace(offset, patch.size(), patch);
  }
  ASSERT_EQ(nbd_trim(Connect(Uri("data")).get(), 2 * kMiB, 4 * kMiB, 0), 0);
  std::fill_n(&expected[4 * kMiB], 2 * kMiB, '\0');
  // Only a backup that copies no more than the changes leaves this mark.
  Overwrite(scratch.Path("data.img"), 3 * kMiB, "mark");
  expected.replace(3 * kMiB, 4, "mark");
  ASSERT_THAT(Follow("### An incremental backup"), Succeeds());
  EXPECT_TRUE(Contents(scratch.Path("data.img")) == expected);
}

}  // namespace
}  // namespace raidx
