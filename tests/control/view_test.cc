#include <gmock/gmock.h>

#include "control/json_view.h"
#include "control/text_view.h"

namespace raidx {
namespace {

using testing::HasSubstr;
using testing::Not;

PoolStatus Healthy() {
  const MemberReport member{.locator = "/dev/a", .online = true, .size_bytes = kTiB};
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
  status.pool.members[1].absence = "unplugged";
  return status;
}

TEST(StatusTextTest, AHealthyPoolNeedsNothing) {
  EXPECT_EQ(ToText(Healthy()),
            "Pool tank is healthy: all data has its full redundancy.\n\n"
            "MEMBER  STATE   SIZE   USED  ERRORS  LOCATOR\n"
            "0       online  1 TiB  0 B   none    /dev/a\n"
            "1       online  1 TiB  0 B   none    /dev/a\n\n"
            "VOLUME  STATE    SIZE   USED  REDUNDANCY     CAN LOSE  CLIENTS\n"
            "data    healthy  1 GiB  0 B   parity 2..4+1  1 member  0\n\n"
            "Free: 1 TiB, before redundancy\n"
            "NBD:  nbd+unix:///VOLUME?socket=/run/my%20pools/tank.nbd\n\n"
            "Nothing needs doing.\n");
}

TEST(StatusTextTest, TroubleComesWithWhatToDo) {
  PoolStatus status = Degraded();
  for (const char* part : {"is DEGRADED", "Member 1 is missing (unplugged). Reattach it",
                           "data would not outlast another loss", "Member 0 has had 3 errors"}) {
    EXPECT_THAT(ToText(status), HasSubstr(part));
  }
  status.pool.health = status.pool.volumes[0].health = Health::kFailed;
  status.pool.halted = "no journal";
  for (const char* part : {"is FAILED", "HALTED: no journal", "volume data cannot be read"}) {
    EXPECT_THAT(ToText(status), HasSubstr(part));
  }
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
  const std::string json = ToJson(Degraded());
  const PoolStatus decoded = StatusFromJson(json).value();
  EXPECT_EQ(ToJson(decoded), json);
  EXPECT_EQ(ToText(decoded), ToText(Degraded()));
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
