#include <gmock/gmock.h>

#include <csignal>
#include <mutex>

#include "control/event_program.h"
#include "control/json_view.h"
#include "control/scratch.h"
#include "support/uring_fixture.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;

constexpr std::chrono::system_clock::time_point kTime(86'400'005ms);

TEST(EventLogTest, AReaderGetsEachEventOnceAndHearsWhatItMissed) {
  EventLog log("first");
  log.Add({.kind = "member-added", .member = MemberId{3}}, kTime);
  const EventPage page = log.After({});
  ASSERT_EQ(page.events.size(), 1);
  EXPECT_EQ(page.events[0].time, "1970-01-02T00:00:00.005Z");
  EXPECT_EQ(ToJson(EventsFromJson(ToJson(page)).value()), ToJson(page));
  EXPECT_TRUE(log.After(page.next).events.empty());

  for (size_t i = 0; i < EventLog::kCapacity + 5; ++i) log.Add({.kind = "job-started"}, kTime);
  const EventPage later = log.After(page.next);
  EXPECT_EQ(later.events.size(), EventLog::kCapacity);
  EXPECT_EQ(later.forgotten, 5);

  EventLog restarted("second");
  restarted.Add({.kind = "member-missing"}, kTime);
  EXPECT_EQ(restarted.After(later.next).events.size(), 1);
}

class EventProgramTest : public UringFixture {
 public:
  EventProgramTest()
      : old_sink_(SetLogSink([this](Severity /*severity*/, std::string_view line) {
          const std::scoped_lock lock(mutex_);
          log_ += line;
        })) {}
  ~EventProgramTest() override { SetLogSink(old_sink_); }

  // A shell script, whose output is kept.
  std::string Script(std::string_view body) const {
    std::string path = scratch_.Path("a $(script)");
    Check(ReplaceFile(path, fmt::format("#!/bin/sh\nexec >>{}\n{}\n", output_, body)).has_value(),
          "a script can be written");
    std::filesystem::permissions(path, std::filesystem::perms::owner_all);
    return path;
  }

  std::string Output() const { return Contents(output_); }
  std::string Logged() {
    const std::scoped_lock lock(mutex_);
    return log_;
  }

 private:
  Scratch scratch_;
  std::string output_ = scratch_.Disk("output", 0);
  std::mutex mutex_;
  std::string log_;
  LogSink old_sink_;
};

TEST_F(EventProgramTest, HasNoneOfTheDaemonsDescriptorsOrSignals) {
  const UniqueFd leaky(fcntl(STDERR_FILENO, F_DUPFD, 77));
  sigset_t blocked;
  sigset_t before;
  sigfillset(&blocked);
  pthread_sigmask(SIG_BLOCK, &blocked, &before);
  const auto old_handler = std::signal(SIGPIPE, SIG_IGN);

  EventProgram program("tank", {.stop_time = 1min});
  program.Choose(Script("ls /proc/self/fd; sh -c 'kill -PIPE $$'; echo $?; kill -TERM $$"));
  program.Run({});
  Await(program.Stop(loop()));
  std::signal(SIGPIPE, old_handler);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  EXPECT_EQ(Output(), "0\n1\n2\n3\n141\n");  // The fourth is the folder that is being listed.
  EXPECT_THAT(Logged(), HasSubstr("signal 15 ended it"));
}

TEST_F(EventProgramTest, OneThatHangsIsKilledAndOnlyTheLatestEventsWaitForIt) {
  EventProgram program("tank", {.queue_length = 2, .run_time = 1s, .stop_time = 1min});
  program.Choose(Script("echo $RAIDX_NUMBER; [ $RAIDX_NUMBER != 1 ] || sleep 600"));
  program.Run({.number = 1});
  ASSERT_TRUE(TurnUntil([&] { return !Output().empty(); }));
  for (uint64_t number = 2; number <= 5; ++number) program.Run({.number = number});
  Await(program.Stop(loop()));
  EXPECT_EQ(Output(), "1\n4\n5\n");
  EXPECT_THAT(Logged(), HasSubstr("does not hear of event 3"));
  EXPECT_THAT(Logged(), HasSubstr("on event 1: it took too long"));
  EXPECT_THAT(Logged(), Not(HasSubstr("on event 4")));
}

TEST_F(EventProgramTest, StoppingKillsAndReapsWhatStillRuns) {
  EventProgram program("tank", {.stop_time = 10ms});
  program.Choose(Script("echo $$; sleep 600"));
  program.Run({});
  ASSERT_TRUE(TurnUntil([&] { return !Output().empty(); }));
  Await(program.Stop(loop()));
  EXPECT_TRUE(TurnUntil([&] { return Logged().contains("killed"); }));
  EXPECT_NE(kill(std::stoi(Output()), 0), 0);
}

TEST_F(EventProgramTest, OneThatCannotBeStartedIsLogged) {
  EventProgram program("tank", {.stop_time = 1min});
  program.Choose(Script("") + " absent");
  program.Run({});
  Await(program.Stop(loop()));
  EXPECT_THAT(Logged(), HasSubstr("it cannot be started"));
}

}  // namespace
}  // namespace raidx
