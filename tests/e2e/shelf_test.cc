// Pools on emulated disks, which can be slow, fail and hang.

#include "e2e/shelf.h"

#include <pty.h>

#include <fstream>
#include <sstream>

#include "e2e/pool_test.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;
using testing::HasSubstr;

constexpr size_t kMembers = 4;

uint64_t PeakMemoryBytes(const Child& process) {
  std::ifstream status(fmt::format("/proc/{}/status", process.id()));
  std::string word;
  while (status >> word && word != "VmHWM:") continue;
  uint64_t kib = 0;
  status >> kib;
  return kib * kKiB;
}

class ShelfTest : public PoolTest {
 public:
  void SetUp() override {
    Words create = {"create", "tank"};
    for (size_t i = 0; i < kMembers; ++i) create.push_back(shelf.Uri(i));
    ASSERT_THAT(Ctl(create), Succeeds());
    ASSERT_THAT(Ctl({"set", "tank", "read_cache=0", "write_buffer=16M"}), Succeeds());
    ASSERT_THAT(Start(), Succeeds());
    ASSERT_THAT(Ctl({"volume", "create", "tank/v", "--size=64M", "--width=3"}), Succeeds());
    Write(data);
    ASSERT_THAT(Ctl({"sync", "tank"}), Succeeds());
  }

  void TellAll(const std::string& verb, const std::string& rest = "") const {
    for (size_t i = 0; i < kMembers; ++i) {
      ASSERT_TRUE(shelf.Tell(fmt::format("{} d{} {}", verb, i, rest)));
    }
  }

  // Kills the daemon while the job runs, and starts it again on fast disks.
  void KillDuring(std::string_view kind) {
    std::vector<JobReport> jobs;
    ASSERT_TRUE(Eventually([&] {
      jobs = Report().jobs;
      return jobs.empty() || jobs[0].kind == kind;
    }));
    Stop(SIGKILL);
    ASSERT_FALSE(jobs.empty()) << "the job was over too soon";
    ASSERT_LT(jobs[0].done_bytes, jobs[0].total_bytes);
    TellAll("heal");
    ASSERT_THAT(Start(), Succeeds());
  }

  Shelf shelf{scratch, kMembers + 1};
  std::string data = RandomBytes(32 * kMiB, 1);
};

TEST_F(ShelfTest, ARebuildResumesAfterAKill) {
  TellAll("slow", "100 500");
  ASSERT_THAT(Ctl({"member", "fail", "tank", shelf.Uri(0)}), Prints("raidxctl wait tank"));
  ASSERT_NO_FATAL_FAILURE(KillDuring("rebuild"));
  EXPECT_THAT(Ctl({"wait", "tank"}), Prints("is healthy"));
  EXPECT_EQ(Member(0).value().state, MemberState::kFailed);
  ASSERT_TRUE(shelf.Tell("fail d1"));
  EXPECT_TRUE(Holds(data));
}

TEST_F(ShelfTest, AConversionResumesAfterAKill) {
  TellAll("slow", "100 500");
  ASSERT_THAT(Ctl({"volume", "convert", "tank/v", "--tolerate=2", "--width=4"}), Succeeds());
  EXPECT_THAT(Ctl({"volume", "list", "tank"}), Prints("converting"));
  ASSERT_NO_FATAL_FAILURE(KillDuring("convert"));
  EXPECT_THAT(Ctl({"wait", "tank"}), Prints("is healthy"));
  EXPECT_EQ(Report().pool.volumes.at(0).losses_left, 2);
  ASSERT_TRUE(shelf.Tell("fail d1") && shelf.Tell("fail d2"));
  EXPECT_TRUE(Holds(data));
}

TEST_F(ShelfTest, ARemovalCanBeCalledOff) {
  TellAll("slow", "100 5000");
  ASSERT_THAT(Ctl({"member", "remove", "tank", "2"}), Succeeds());
  EXPECT_THAT(Ctl({"status", "tank", "--json"}), Prints(R"("state": "draining")"));
  EXPECT_THAT(Ctl({"member", "online", "tank", "2"}), Prints("Member 2 is online"));
  TellAll("heal");
  EXPECT_THAT(Ctl({"wait", "tank"}), Prints("is healthy"));
  EXPECT_EQ(Member(2).value().state, MemberState::kOnline);
}

TEST_F(ShelfTest, WaitDrawsItsBarOnATerminalOnly) {
  int screen = -1;
  int terminal = -1;
  ASSERT_EQ(openpty(&screen, &terminal, nullptr, nullptr, nullptr), 0);
  const std::array ends = {UniqueFd(screen), UniqueFd(terminal)};
  ASSERT_EQ(fcntl(screen, F_SETFL, O_NONBLOCK), 0);
  TellAll("slow", "100 1000");
  ASSERT_THAT(Ctl({"scrub", "tank"}), Succeeds());
  Child watched(CtlCommand({"wait", "tank"}), -1, terminal);
  Child scripted(CtlCommand({"wait", "tank"}));

  std::array<char, 256> shown{};
  ASSERT_TRUE(Eventually(
      [&] { return read(screen, shown.data(), shown.size() - 1) > 0 || watched.HasEnded(); }));
  EXPECT_THAT(shown.data(), testing::ContainsRegex("scrub.* \\[[#.]+\\] +[0-9]+% of"));
  TellAll("heal");
  EXPECT_THAT(watched.Wait(), Prints("is healthy"));
  const Outcome quiet = scripted.Wait();
  EXPECT_THAT(quiet, Prints("is healthy"));
  EXPECT_EQ(quiet.err, "");
}

TEST_F(ShelfTest, ANewDiskThatHangsIsRefusedInTime) {
  ASSERT_THAT(Ctl({"set", "tank", "member_timeout=1s"}), Succeeds());
  ASSERT_TRUE(shelf.Tell("hang d4"));
  EXPECT_THAT(Ctl({"member", "add", "tank", shelf.Uri(4)}), ExitsWith(1, "did not answer"));
  ASSERT_TRUE(shelf.Tell("heal d4"));
  EXPECT_THAT(Ctl({"member", "add", "tank", shelf.Uri(4)}), Prints("as member 4"));
}

// The export's name is ignored by this server, so nothing but the label shows that it is the same.
TEST_F(ShelfTest, AMemberIsNotAddedAgainThroughAnotherExportName) {
  std::string alias = shelf.Uri(1);
  alias.insert(alias.find('?'), "alias");
  EXPECT_THAT(Ctl({"member", "add", "tank", alias, "--force", "--yes"}),
              ExitsWith(1, "label of member 1"));
}

TEST_F(ShelfTest, WhileEveryDiskHangsStatusAnswersMemoryIsBoundedAndSigtermEndsIt) {
  constexpr Duration kTimeout = 3s;
  ASSERT_THAT(Ctl({"set", "tank", "member_timeout=3s"}), Succeeds());
  const uint64_t memory_bytes = PeakMemoryBytes(*daemon);
  ASSERT_GT(memory_bytes, 0);
  TellAll("hang");
  const Child scrub(CtlCommand({"scrub", "tank", "--wait"}));
  const Child removal(CtlCommand({"member", "remove", "tank", "0"}));
  const Nbd client = Connect(Uri());
  for (int i = 0; i < 512; ++i) {  // 2 GiB in all.
    ASSERT_GE(nbd_aio_pwrite(client.get(), data.data(), 4 * kMiB, i % 16 * 4 * kMiB, {}, 0), 0);
  }
  while (nbd_aio_in_flight(client.get()) > 0 && nbd_poll(client.get(), 300) == 1) continue;
  EXPECT_GT(nbd_aio_in_flight(client.get()), 256);
  EXPECT_LT(PeakMemoryBytes(*daemon), memory_bytes + 512 * kMiB);

  Clock::time_point start = Clock::now();
  EXPECT_THAT(Ctl({"status", "tank"}), Succeeds());
  EXPECT_THAT(Ctl({"events", "tank"}), Succeeds());
  EXPECT_LT(Clock::now() - start, kTimeout / 2);
  start = Clock::now();
  EXPECT_THAT(Stop(), ExitsWith(1, "did not stop cleanly"));
  EXPECT_LT(Clock::now() - start, kTimeout + 5s);
}

TEST_F(ShelfTest, EventsAreListedAndFollowed) {
  Child follower(CtlCommand({"events", "tank", "--follow", "--json"}));
  ASSERT_THAT(Ctl({"member", "add", "tank", shelf.Uri(4), "--wait"}), Succeeds());
  ASSERT_TRUE(Eventually([&] { return follower.OutputSoFar().contains("member-added"); }));
  ASSERT_THAT(Ctl({"member", "fail", "tank", "0", "--wait"}), Succeeds());
  ASSERT_TRUE(Eventually([&] { return follower.OutputSoFar().contains("member-failed"); }));
  EXPECT_THAT(Ctl({"events", "tank"}), Prints("job-finished"));
  EXPECT_THAT(Ctl({"events", "tank", "--json"}), Prints(R"("member": 4)"));
  ASSERT_THAT(Stop(), Succeeds());

  std::istringstream lines(follower.Wait().out);
  int number = 0;
  for (std::string line; std::getline(lines, line);) {
    EXPECT_THAT(line, testing::MatchesRegex(
                          fmt::format(R"(\{{"number":{},"time":"[-0-9T:.]+Z",.*\}})", ++number)));
  }
  EXPECT_GE(number, 2);
}

TEST_F(ShelfTest, TheEventProgramGetsHostileTextAsPlainText) {
  const std::string program = scratch.Path("on event; exit");
  const std::string heard = scratch.Disk("heard", 0);
  const char* const script = R"(#!/bin/sh
printf '%s\n' "$#|$RAIDX_POOL|$RAIDX_EVENT|$RAIDX_MEMBER|$RAIDX_MESSAGE" >>"${0%/*}/heard"
)";
  ASSERT_TRUE(ReplaceFile(program, script));
  EXPECT_THAT(Ctl({"set", "tank", "event_program=" + program}), ExitsWith(0, "cannot be run"));
  std::filesystem::permissions(program, std::filesystem::perms::owner_all);

  const std::string name = "$(echo a) `echo b`;\"'%s{}\n\x1b[2J";
  ASSERT_THAT(Ctl({"member", "add", "tank", scratch.Disk(name)}), Succeeds());
  EXPECT_THAT(Ctl({"events", "tank"}).out, testing::Not(HasSubstr("\x1b")));
  ASSERT_THAT(Stop(), Succeeds());
  EXPECT_THAT(Contents(heard), HasSubstr("0|tank|member-added|4|"));
  EXPECT_THAT(Contents(heard), HasSubstr(R"($(echo a) `echo b`;"'%s{}\x0a\x1b[2J)"));
}

}  // namespace
}  // namespace raidx
