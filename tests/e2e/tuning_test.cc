// The tuner's commands, on an emulated SSD and HDD.

#include <pty.h>

#include "control/json_view.h"
#include "e2e/pool_test.h"
#include "e2e/shelf.h"

namespace raidx {
namespace {

using testing::HasSubstr;
using testing::Not;

class TuningTest : public PoolTest {
 public:
  void SetUp() override {
    // However busy this host is, the two are told apart.
    ASSERT_TRUE(shelf.Tell("slow d1 100 30"));
    ASSERT_THAT(Ctl({"create", "tank", shelf.Uri(0), shelf.Uri(1)}), Succeeds());
    ASSERT_THAT(Ctl({"set", "tank", "read_cache=0", "tuner=off"}), Succeeds());
    ASSERT_THAT(Start(), Succeeds());
    ASSERT_THAT(Ctl({"volume", "create", "tank/v", "--size=16M", "--redundancy=zero"}), Succeeds());
    Write(data);
    ASSERT_THAT(Ctl({"sync", "tank"}), Succeeds());
    ASSERT_TRUE(Eventually([] {
      if (Map().has_tiers) return true;
      EXPECT_THAT(Ctl({"tune", "tank", "--wait"}), Succeeds());
      return false;
    }));
  }

  static VolumeMap Map() { return MapFromJson(Ctl({"map", "tank/v", "--json"}).out).value(); }

  static uint64_t FastBytes() {
    uint64_t bytes = 0;
    for (const MapCell& cell : Map().cells) bytes += cell.fast_bytes;
    return bytes;
  }

  void ReadAtRandom(const ByteRange& range, int count) const {
    const Nbd nbd = Connect(Uri());
    Random random(1);
    std::array<char, kBlockBytes> block{};
    for (int i = 0; i < count; ++i) {
      const uint64_t offset = range.offset + RoundDown(random.Below(range.length), kBlockBytes);
      ASSERT_EQ(nbd_pread(nbd.get(), block.data(), block.size(), offset, 0), 0);
    }
  }

  Shelf shelf{scratch, Words{"ssd", "hdd"}};
  std::string data = RandomBytes(16 * kMiB, 1);
};

TEST_F(TuningTest, TuneMovesAHotChunkToTheFastMember) {
  ASSERT_THAT(Ctl({"volume", "pin", "tank/v", "slow", "--wait"}), Succeeds());
  ASSERT_THAT(Ctl({"volume", "pin", "tank/v", "none", "--wait"}), Prints("is not pinned"));
  ReadAtRandom({5 * kMiB, kMiB}, 100);
  const VolumeMap before = Map();
  ASSERT_TRUE(before.has_tiers);
  EXPECT_GT(before.cells.at(5).read_heat, before.cells.at(9).read_heat);
  EXPECT_EQ(before.cells.at(5).fast_bytes, 0);

  ASSERT_THAT(Ctl({"tune", "tank", "--wait"}), Prints("Tuning pool tank"));
  const VolumeMap after = Map();
  EXPECT_EQ(after.cells.at(5).fast_bytes, kMiB);
  EXPECT_THAT(after.cells.at(5).members, testing::ElementsAre(MemberId{0}));
  EXPECT_GT(Report().tuner.moves, 0);
  EXPECT_TRUE(Holds(data));
}

TEST_F(TuningTest, APinMovesTheVolumeAndSurvivesAKill) {
  ASSERT_TRUE(Map().has_tiers);
  ASSERT_THAT(Ctl({"volume", "pin", "tank/v", "fast", "--wait"}), Succeeds());
  EXPECT_EQ(FastBytes(), data.size());
  Stop(SIGKILL);
  ASSERT_THAT(Start(), Succeeds());
  EXPECT_THAT(Ctl({"volume", "list", "tank", "--json"}), Prints(R"("pin": "fast")"));
  EXPECT_EQ(FastBytes(), data.size());
  EXPECT_TRUE(Holds(data));
}

TEST_F(TuningTest, SpeedsSurviveARestart) {
  ASSERT_THAT(Ctl({"tune", "tank", "--wait"}), Succeeds());
  ASSERT_THAT(Stop(), Succeeds());
  ASSERT_THAT(Start({"--read-only"}), Succeeds());
  EXPECT_GT(Member(0)->speed.read.latency_us, 0);
  EXPECT_GT(Member(1)->speed.write.kib_per_second, 0);
  EXPECT_LT(Member(0)->tier, Member(1)->tier);
  EXPECT_THAT(Ctl({"tune", "tank"}), ExitsWith(1, "read-only"));
  EXPECT_THAT(Ctl({"volume", "pin", "tank/v", "fast"}), ExitsWith(1, "read-only"));
}

TEST_F(TuningTest, TheSettingsApplyAtOnce) {
  ASSERT_TRUE(Map().has_tiers);
  EXPECT_FALSE(Report().tuner_on);
  EXPECT_EQ(Ctl({"set", "tank", "tuner=on", "tuner_daily_writes=3G"}).err, "");
  EXPECT_TRUE(Report().tuner_on);
  EXPECT_EQ(Report().tuner.wear.at(0).budget_bytes, 3 * kGiB);
}

TEST_F(TuningTest, LookingTouchesNoMember) {
  ASSERT_THAT(Ctl({"wait", "tank"}), Succeeds());
  const auto requests = [this] {
    uint64_t count = 0;
    for (const MemberReport& member : Report().pool.members) count += member.reads + member.writes;
    return count;
  };
  const uint64_t before = requests();
  EXPECT_THAT(Ctl({"status", "tank"}), Prints("The tuner is off"));
  const Outcome map = Ctl({"map", "tank/v"});
  EXPECT_THAT(map, Prints("16 MiB in cells of 1 MiB"));
  EXPECT_THAT(map.out, Not(HasSubstr("\x1b")));
  EXPECT_THAT(Ctl({"top", "tank", "--interval=100ms"}), Prints("BUSY"));
  const Outcome top = Ctl({"top", "tank", "--interval=100ms", "--count=2", "--json"});
  EXPECT_EQ(std::ranges::count(top.out, '\n'), 2);
  EXPECT_EQ(requests(), before);
}

TEST_F(TuningTest, APictureReplacesOnlyAnEarlierOneUnasked) {
  const std::string file = scratch.Path("map.svg");
  ASSERT_TRUE(ReplaceFile(file, "precious"));
  EXPECT_THAT(Ctl({"map", "tank/v", "--svg", file}), ExitsWith(1, "--yes"));
  EXPECT_THAT(Ctl({"map", "tank/v", "--svg", file, "--yes"}), Prints("Wrote"));
  EXPECT_THAT(Ctl({"map", "tank/v", "--svg", file, "--json"}), Prints("read_heat"));
  EXPECT_THAT(Contents(file), HasSubstr("tank/v</text>"));
  EXPECT_THAT(Ctl({"map", "tank/v", "--svg", scratch.Path("no/map.svg")}), ExitsWith(1, "no/map"));
}

TEST_F(TuningTest, MistakesAreNamed) {
  EXPECT_THAT(Ctl({"volume", "pin", "tank/v", "quick"}), ExitsWith(2, "quick"));
  EXPECT_THAT(Ctl({"volume", "pin", "tank/w", "fast"}), ExitsWith(1, "'w'"));
  EXPECT_THAT(Ctl({"map", "tank/w"}), ExitsWith(1, "'w'"));
  EXPECT_THAT(Ctl({"map", "tank"}), ExitsWith(2, "POOL/VOLUME"));
  EXPECT_THAT(Ctl({"map", "tank/v", "--cells=0"}), ExitsWith(2, "from 1 to"));
  EXPECT_THAT(Ctl({"top", "tank", "--interval=0"}), ExitsWith(2, "100ms"));
  EXPECT_THAT(Ctl({"top", "tank", "--count=0"}), ExitsWith(2, "1 or more"));
  EXPECT_THAT(Ctl({"set", "tank", "tuner_daily_writes=lots"}), ExitsWith(2, "auto"));
}

TEST_F(TuningTest, TopLeavesTheTerminalAsItWasHoweverItEnds) {
  int screen = -1;
  int terminal = -1;
  ASSERT_EQ(openpty(&screen, &terminal, nullptr, nullptr, nullptr), 0);
  const std::array ends = {UniqueFd(screen), UniqueFd(terminal)};
  ASSERT_EQ(fcntl(screen, F_SETFL, O_NONBLOCK), 0);
  const auto shows = [&](std::string_view part) {
    std::string shown;
    return Eventually([&] {
      std::array<char, 4096> piece{};
      shown.append(piece.data(), std::max<ssize_t>(read(screen, piece.data(), piece.size()), 0));
      return shown.contains(part);
    });
  };
  const auto run_until = [&](const std::function<void(Child&)>& end) {
    Child top({"sh", "-c", R"(TERM=xterm exec "$0" top tank --interval=100ms >&0)",
               RAIDX_BIN_DIR "/raidxctl"},
              terminal);
    EXPECT_TRUE(shows("q quits"));
    end(top);
    EXPECT_TRUE(shows("\x1b[?1049l"));
    Outcome outcome = top.Wait();
    termios mode{};
    EXPECT_EQ(tcgetattr(terminal, &mode), 0);
    EXPECT_EQ(mode.c_lflag & (ECHO | ICANON), ECHO | ICANON);
    return outcome;
  };
  EXPECT_THAT(run_until([&](Child&) { EXPECT_EQ(write(screen, "q", 1), 1); }), Succeeds());
  EXPECT_THAT(run_until([](Child& top) { top.Send(SIGINT); }), Succeeds());
  EXPECT_THAT(run_until([&](Child&) { Stop(); }), ExitsWith(1, "lost touch with raidxd"));
}

}  // namespace
}  // namespace raidx
