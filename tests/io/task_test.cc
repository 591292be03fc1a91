#include "io/task.h"

#include <string>

#include "io/lock.h"
#include "io/signal.h"
#include "io/task_group.h"
#include "support/matchers.h"
#include "support/sim_loop.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;

Task<int> One() { co_return 1; }

Task<int> CountTo(int limit) {
  int sum = 0;
  while (sum < limit) sum += co_await One();
  co_return sum;
}

Task<Status> FailAfter(Loop& loop, Duration delay, std::string message) {
  co_await loop.Sleep(delay);
  co_return Fail(ErrorCode::kIo, "{}", message);
}

Task<> NoteWakeUp(Loop& loop, Signal& signal, Duration deadline, Duration* woke) {
  co_await signal.WaitUntil(deadline);
  *woke = loop.Now();
}

// Holds the lock for a second, and notes in which one.
Task<> Hold(Loop& loop, Task<Lock::Guard> acquire, char name, std::string* history) {
  const Lock::Guard guard = co_await acquire;
  *history += fmt::format("{}{} ", name, loop.Now() / 1s);
  co_await loop.Sleep(1s);
}

TEST(Task, MillionsOfImmediateAwaitsTakeNoStack) {
  SimLoop loop;
  EXPECT_EQ(loop.Run(CountTo(2'000'000)), 2'000'000);
}

TEST(TaskGroup, WaitsForAllAndKeepsTheFirstFailure) {
  SimLoop loop;
  TaskGroup group(loop);
  int result = 0;
  group.Spawn(FailAfter(loop, 3s, "late"));
  group.Spawn(FailAfter(loop, 1s, "early"));
  group.Spawn(One(), &result);
  EXPECT_EQ(group.running(), 2U);
  loop.Run(group.Join());
  EXPECT_EQ(loop.Now(), 3s);
  EXPECT_EQ(result, 1);
  EXPECT_THAT(group.status(), FailsWith(ErrorCode::kIo, "early"));
}

TEST(Signal, WaitEndsAtTheNoticeOrTheDeadline) {
  SimLoop loop;
  Signal signal(loop);
  TaskGroup group(loop);
  Duration impatient{};
  Duration patient{};
  group.Spawn(NoteWakeUp(loop, signal, 1s, &impatient));
  group.Spawn(NoteWakeUp(loop, signal, 9s, &patient));
  loop.Run(loop.Sleep(2s));
  signal.Notify();
  EXPECT_EQ(group.running(), 1U) << "Notify only schedules";
  loop.Run(group.Join());
  EXPECT_EQ(impatient, 1s);
  EXPECT_EQ(patient, 2s);
}

TEST(Lock, ReadersShareButDoNotOvertakeAWriter) {
  SimLoop loop;
  Lock lock(loop);
  TaskGroup group(loop);
  std::string history;
  for (const char name : std::string("abWcdXY")) {
    group.Spawn(Hold(loop, name < 'a' ? lock.Exclusive() : lock.Shared(), name, &history));
  }
  EXPECT_FALSE(lock.idle());
  loop.Run(group.Join());
  EXPECT_EQ(history, "a0 b0 W1 c2 d2 X3 Y4 ");
  EXPECT_TRUE(lock.idle());
}

}  // namespace
}  // namespace raidx
