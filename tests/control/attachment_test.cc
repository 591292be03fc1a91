#include <filesystem>
#include <fstream>

#include "control/attached_volumes.h"
#include "control/attachment_file.h"
#include "control/backend.h"
#include "control/scratch.h"
#include "support/matchers.h"

namespace raidx {
namespace {

// Counts the clients of any volume.
class CountingExports final : public Exports {
 public:
  std::vector<std::string> List() const override { return {}; }
  Result<std::shared_ptr<Device>> Open(std::string_view name) override {
    return std::shared_ptr<Device>(volumes_[std::string(name)] = std::make_shared<int>(), nullptr);
  }
  bool HasClient(const std::string& name) { return volumes_[name].use_count() > 1; }

 private:
  std::map<std::string, std::shared_ptr<int>> volumes_;
};

// The first opening has the epoch 1, and tank/data is attached to it.
class SeriesTest : public testing::Test {
 public:
  void Begin(bool buffers_writes = true) {
    std::filesystem::create_directories(places.runtime_dir);
    std::filesystem::remove_all(scratch.Path("block"));
    Open({.epoch_id = 1, .buffers_writes = buffers_writes});
    ShowDevice("nbd3", Backend{.volume = {"tank", "data"}, .series = 1}.Text());
  }

  void Open(const AttachedVolumes::Start& start) {
    ASSERT_THAT(RemoveNoteOfCrash(places, "tank"), IsOk());
    opening.emplace(places, "tank", exports, scratch.Path("block"));
    ASSERT_THAT(opening->Begin(start), IsOk());
  }

  void ShowDevice(const std::string& name, const std::string& backend) const {
    std::filesystem::create_directories(scratch.Path("block/" + name));
    std::ofstream(scratch.Path("block/" + name + "/backend")) << backend << '\n';
  }

  // Whether a request would find that it has a client.
  bool IsInUse(const std::string& name) {
    const std::shared_ptr<Device> held = opening->Hold(name).value();
    return exports.HasClient(name);
  }

  Result<Outlook> Judge(bool daemon_runs) const {
    return JudgeSeries(1, ReadRunNote(places, "tank"), daemon_runs);
  }

  Scratch scratch;
  Places places = scratch.places();
  CountingExports exports;
  std::optional<AttachedVolumes> opening;
};

TEST_F(SeriesTest, ACleanRestartPausesAndTheVolumeIsInUseFromTheStart) {
  Begin();
  EXPECT_EQ(Judge(true), Outlook::kServed);
  EXPECT_TRUE(opening->AnnounceStop());
  EXPECT_EQ(Judge(true), Outlook::kPaused);
  opening->End(HistoryMark{1, 50});
  EXPECT_EQ(Judge(false), Outlook::kPaused);
  Open({.found_at = {1, 50}, .epoch_id = 2});
  EXPECT_EQ(Judge(true), Outlook::kServed);
  EXPECT_TRUE(IsInUse("data"));
  EXPECT_FALSE(exports.HasClient("data")) << "status counts only real connections";
}

TEST_F(SeriesTest, ACrashEndsItHoweverSoonTheNextDaemonStarts) {
  Begin();
  EXPECT_THAT(Judge(false), FailsWith(ErrorCode::kUnavailable, "did not stop cleanly"));
  ASSERT_THAT(RemoveNoteOfCrash(places, "tank"), IsOk());
  EXPECT_FALSE(Judge(true));
  Open({.found_at = {1, 50}, .epoch_id = 2});
  EXPECT_FALSE(Judge(true));
  EXPECT_FALSE(IsInUse("data"));
  opening->End(HistoryMark{2, 60});
  Open({.found_at = {2, 60}, .epoch_id = 3});
  EXPECT_FALSE(Judge(true));
}

TEST_F(SeriesTest, AStopThatFailsOrIsCutShortIsACrash) {
  Begin();
  opening->AnnounceStop();
  EXPECT_FALSE(Judge(false));
  opening->End({});
  EXPECT_FALSE(Judge(true));
}

TEST_F(SeriesTest, ACrashIsAPauseOnlyIfNoWriteWasEverBuffered) {
  Begin(false);
  EXPECT_EQ(Judge(false), Outlook::kPaused);
  Open({.found_at = {1, 50}, .epoch_id = 2, .buffers_writes = false});
  EXPECT_EQ(Judge(true), Outlook::kServed);
  ASSERT_THAT(opening->NoteBuffering(), IsOk());
  EXPECT_FALSE(Judge(false));
}

TEST_F(SeriesTest, AnotherOpeningOlderMembersAndForceEachEndIt) {
  const std::vector<AttachedVolumes::Start> starts = {
      {.found_at = {7, 60}, .epoch_id = 2},
      {.found_at = {1, 49}, .epoch_id = 2},
      {.found_at = {1, 50}, .epoch_id = 2, .ordinary = false}};
  for (const AttachedVolumes::Start& start : starts) {
    Begin();
    opening->End(HistoryMark{1, 50});
    Open(start);
    EXPECT_THAT(Judge(true), FailsWith(ErrorCode::kUnavailable, "opened elsewhere"));
  }
}

TEST_F(SeriesTest, OnlyThisPoolsDevicesCountAndOnlyWhileTheyExist) {
  Begin();
  ShowDevice("nbd4", Backend{.volume = {"tank2", "theirs"}, .series = 1}.Text());
  ShowDevice("nbd5", "raidx/tank/junk 1 x");
  ShowDevice("nbd6", Backend{.volume = {"tank", "data@then"}, .series = 1}.Text());
  EXPECT_TRUE(IsInUse("data") && IsInUse("data@then"));
  EXPECT_FALSE(IsInUse("theirs") || IsInUse("junk"));
  std::filesystem::remove_all(scratch.Path("block"));
  EXPECT_FALSE(opening->AnnounceStop());
  EXPECT_FALSE(IsInUse("data"));
  opening->End(HistoryMark{1, 50});
  EXPECT_TRUE(std::filesystem::is_empty(places.runtime_dir));
}

TEST(AttachmentFileTest, TheMarkOutlivesItsKeeperAndAnyoneCanTakeItAway) {
  const Scratch scratch;
  const VolumePath volume{"tank", "data"};
  ASSERT_THAT(AttachmentFile::Lock(scratch.places(), volume)->SetMarked(true), IsOk());
  {
    const Result<AttachmentFile> file = AttachmentFile::Lock(scratch.places(), volume);
    EXPECT_TRUE(file->marked());
    EXPECT_EQ(AttachmentFile::Lock(scratch.places(), volume).error().code(), ErrorCode::kBusy);
    AttachmentFile::Unmark(scratch.places(), volume);
    EXPECT_FALSE(file->marked());
  }
  EXPECT_TRUE(std::filesystem::is_empty(scratch.places().runtime_dir));
}

}  // namespace
}  // namespace raidx
