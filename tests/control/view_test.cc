#include <gmock/gmock.h>

#include "control/advice.h"
#include "control/json_view.h"
#include "control/progress.h"
#include "control/text_view.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;
using testing::Contains;
using testing::HasSubstr;
using testing::Not;

PoolStatus Healthy() {
  const MemberReport member{
      .locator = "/dev/a", .state = MemberState::kOnline, .online = true, .size_bytes = kTiB};
  PoolStatus status{.nbd_socket = "/run/my pools/tank.nbd"};
  status.pool = {
      .name = "tank",
      .id = {1, 2},
      .tolerate = 1,
      .metadata_losses_left = 1,
      .free_bytes = kTiB,
      .members = {member, member},
      .volumes = {{.name = "data", .size_bytes = kGiB, .widths = {5, 3}, .losses_left = 1}}};
  status.pool.members[1].id = MemberId{1};
  return status;
}

PoolStatus Degraded() {
  PoolStatus status = Healthy();
  status.pool.health = status.pool.volumes[0].health = Health::kDegraded;
  status.pool.volumes[0].losses_left = 0;
  status.pool.members[0].checksum_errors = 3;
  status.pool.members[1].online = false;
  status.pool.members[1].state = MemberState::kMissing;
  status.pool.members[1].rebuild_in = std::chrono::seconds(245);
  status.pool.members[1].absence = "unplugged";
  return status;
}

PoolStatus Failed() {
  PoolStatus status = Degraded();
  VolumeReport& volume = status.pool.volumes[0];
  status.pool.health = volume.health = Health::kFailed;
  for (uint64_t i = 0; i < 10; ++i) volume.lost.push_back({i * kMiB, kBlockBytes});
  volume.lost_bytes = 10 * kBlockBytes;
  volume.converting = true;
  status.pool.members[1].data_bytes = kGiB;
  status.pool.members[0].state = MemberState::kDraining;
  status.pool.members[0].journal_only = true;
  status.jobs = {{.kind = "scrub", .done_bytes = kMiB, .total_bytes = 4 * kMiB},
                 {.kind = "drain", .subject = "member 0", .blocked = "add 2 GiB"}};
  return status;
}

TEST(StatusTextTest, AHealthyPoolNeedsNothing) {
  EXPECT_EQ(ToText(Healthy()),
            "Pool tank is healthy: all data has its full redundancy.\n\n"
            "MEMBER  STATE   ROLE  DOMAIN  SIZE   USED  WRITTEN  ERRORS  LOCATOR\n"
            "0       online  data  -       1 TiB  0 B   0 B      none    /dev/a\n"
            "1       online  data  -       1 TiB  0 B   0 B      none    /dev/a\n\n"
            "MEMBER  TIER  READS  WRITES  LOAD  TUNED TODAY\n"
            "0       0     -      -       0.0   -\n"
            "1       0     -      -       0.0   -\n"
            "The tuner is off: no moves since the start.\n\n"
            "VOLUME  STATE    SIZE   USED  REDUNDANCY     CODE  CAN LOSE  PIN   CLIENTS\n"
            "data    healthy  1 GiB  0 B   parity 2..4+1  rs    1 member  none  0\n\n"
            "Free: 1 TiB, before redundancy\n"
            "NBD:  nbd+unix:///VOLUME?socket=/run/my%20pools/tank.nbd\n\n"
            "Nothing needs doing.\n");
}

TEST(StatusTextTest, TroubleComesWithWhatToDo) {
  PoolStatus status = Degraded();
  for (const char* part :
       {"is DEGRADED", "Member 1 is missing (unplugged). Reattach it", "MISSING, rebuild in 4m05s",
        "data would not outlast another loss", "Member 0 has had 3 errors"}) {
    EXPECT_THAT(ToText(status), HasSubstr(part));
  }
  status.pool.health = status.pool.volumes[0].health = Health::kFailed;
  status.pool.halted = "no journal";
  for (const char* part : {"is FAILED", "HALTED: no journal", "volume data cannot be read"}) {
    EXPECT_THAT(ToText(status), HasSubstr(part));
  }
}

TEST(StatusTextTest, LostRangesAndJobsAreListed) {
  for (const char* part : {"Volume data cannot read 40 KiB", "bytes 1048576 to 1052671 (4 KiB)",
                           "and 2 more ranges", "draining  ", "journal", ", converting",
                           "running  25% of 4 MiB", "drain of member 0  BLOCKED"}) {
    EXPECT_THAT(ToText(Failed()), HasSubstr(part));
  }
  EXPECT_THAT(Summary(Failed()), HasSubstr("The drain of member 0 is blocked: add 2 GiB."));
}

TEST(StatusTextTest, WearCodeAndRebuildReadsComeThroughJson) {
  PoolStatus status = Healthy();
  EXPECT_THAT(ToJson(status), HasSubstr(R"("write_amplification_ratio": null)"));
  status.pool.lifetime_client_written_bytes = 2 * kGiB;
  status.pool.lifetime_member_written_bytes = 3 * kGiB;
  status.pool.members[0].lifetime_written_bytes = 7 * kMiB;
  status.pool.volumes[0].scheme.code = CodeKind::kZigzag;
  status.jobs = {
      {.kind = "rebuild", .done_bytes = 2 * kMiB, .total_bytes = 4 * kMiB, .read_bytes = 5 * kMiB}};
  EXPECT_THAT(ToJson(status), HasSubstr(R"("write_amplification_ratio": 1.5)"));
  const std::string text = ToText(StatusFromJson(ToJson(status)).value());
  for (const char* part : {"3 GiB written to members for 2 GiB from clients, amplification 1.50",
                           "7 MiB", "zigzag", "50% of 4 MiB, 2.50 bytes read for each"}) {
    EXPECT_THAT(text, HasSubstr(part));
  }
}

TEST(AdviceTest, NamesTheNextCommand) {
  PoolStatus status = Degraded();
  for (const char* command : {"'raidxctl member online tank 1'", "'raidxctl member fail tank 1'",
                              "'raidxctl member replace tank 1 NEW'"}) {
    EXPECT_THAT(Advise(status), Contains(HasSubstr(command)));
  }
  status.pool.members[1].state = MemberState::kFailed;
  EXPECT_THAT(Advise(status), Contains(HasSubstr("'raidxctl member remove tank 1'")));
  status.pool.read_only = true;
  EXPECT_THAT(Advise(status), Not(Contains(HasSubstr("member remove"))));
  status = Degraded();
  status.pool.halted = "no journal";
  EXPECT_THAT(Advise(status), Not(Contains(HasSubstr("member online"))));
}

TEST(AdviceTest, GivingUpDataIsOfferedOnlyOnceItCannotBeRead) {
  EXPECT_THAT(Advise(Degraded()), Not(Contains(HasSubstr("--yes"))));
  EXPECT_THAT(Advise(Failed()), Contains(HasSubstr("'raidxctl member fail tank 1 --yes'")));
  PoolStatus given_up = Failed();
  given_up.pool.members[1].data_bytes = 0;
  EXPECT_THAT(Advise(given_up), Not(Contains(HasSubstr("may hold"))));
}

TEST(ProgressTest, GivesTheRateAndTheTimeLeftOnceTheyAreKnown) {
  ProgressMeter meter;
  JobReport job{.kind = "rebuild", .done_bytes = 256 * kMiB, .total_bytes = kGiB};
  EXPECT_EQ(meter.Line(job, 10s, 32), "rebuild [##......]  25% of 1 GiB");
  job.done_bytes = 512 * kMiB;
  EXPECT_THAT(meter.Line(job, 74s, 79), testing::EndsWith("50% of 1 GiB, 4 MiB/s, 2m08s left"));
  for (size_t columns = 0; columns < 100; ++columns) {
    EXPECT_LE(meter.Line(job, 74s, columns).size(), columns);
  }
  job.kind = "scrub";
  EXPECT_THAT(meter.Line(job, 75s, 79), Not(HasSubstr("left")));
}

TEST(ProgressTest, DurationsTakeTwoUnits) {
  EXPECT_EQ(FormatDuration(1ms), "1s");
  EXPECT_EQ(FormatDuration(130min), "2h10m");
  EXPECT_EQ(FormatDuration(76h), "3d04h");
}

TEST(StatusTextTest, ANearlyFullPoolMattersOnlyToThinVolumes) {
  PoolStatus status = Healthy();
  status.pool.free_bytes = 0;
  EXPECT_THAT(ToText(status), Not(HasSubstr("nearly full")));
  status.pool.volumes[0].thin = true;
  EXPECT_THAT(ToText(status), HasSubstr("nearly full"));
}

TEST(StatusTextTest, UsersTextCannotDriveTheTerminalOrBreakTheJson) {
  PoolStatus status = Degraded();
  status.pool.members[1].locator = status.pool.members[1].absence = "\x1b[2J\xff";
  EXPECT_THAT(ToText(status), Not(HasSubstr("\x1b")));
  EXPECT_EQ(StatusFromJson(ToJson(status))->pool.members[1].locator, "\x1b[2J\uFFFD");
}

TEST(StatusJsonTest, SurvivesTheWire) {
  const std::string json = ToJson(Failed());
  const PoolStatus decoded = StatusFromJson(json).value();
  EXPECT_EQ(ToJson(decoded), json);
  EXPECT_EQ(ToText(decoded), ToText(Failed()));
  EXPECT_FALSE(StatusFromJson("{}"));
}

TEST(StatusJsonTest, HasTheFieldsThatScriptsRelyOn) {
  const std::string json = ToJson(Degraded());
  for (const char* field :
       {R"("name": "tank")", R"("state": "degraded")", R"("id": 1)", R"("locator": "/dev/a")",
        R"("state": "online")", R"("state": "missing")", R"("domain": "")", R"("used_bytes": 0)",
        R"("size_bytes": 1073741824)", R"("read_bytes": 0)", R"("written_bytes": 0)",
        R"("io_errors": 0)", R"("checksum_errors": 3)", R"("redundancy": "parity")",
        R"("tolerate": 1)", R"("jobs": [])"}) {
    EXPECT_THAT(json, HasSubstr(field));
  }
}

}  // namespace
}  // namespace raidx
