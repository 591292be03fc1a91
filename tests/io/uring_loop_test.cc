#include "io/uring_loop.h"

#include <fcntl.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <csignal>
#include <thread>

#include "base/unique_fd.h"
#include "io/gather.h"
#include "io/task_group.h"
#include "io/termination.h"
#include "support/matchers.h"
#include "support/pattern.h"
#include "support/scratch_folder.h"
#include "support/uring_fixture.h"

namespace raidx {
namespace {

using namespace std::chrono_literals;
using UringLoopTest = UringFixture;

Task<int> ResultOf(UringLoop::Operation operation) { co_return co_await operation; }

Task<int> ResultIn(UringLoop::Operation* operation) {
  UringLoop::Operation& named = *operation;
  co_return co_await named;
}

Task<> YieldUntilNonZero(Loop& loop, const int* value) {
  while (*value == 0) co_await loop.Yield();
}

TEST_F(UringLoopTest, WritesSyncsAndReadsAFile) {
  const ScratchFolder folder;
  const UniqueFd file(open(folder.MakeFile("f", 0).c_str(), O_RDWR));
  Rope data(Pattern(100, 1));
  data.Append(Pattern(200, 2));
  const Gather gather(data);
  EXPECT_EQ(Await(ResultOf(loop().WriteVector(file.get(), gather.next(), 5))), 300);

  EXPECT_EQ(Await(ResultOf(loop().SyncData(file.get()))), 0);

  const Rope back(Buffer::Allocate(300));
  EXPECT_EQ(Await(ResultOf(loop().Read(file.get(), back.pieces()[0].bytes(), 5))), 300);
  EXPECT_TRUE(SameBytes(back, data));
  EXPECT_EQ(Await(ResultOf(loop().Read(file.get(), back.pieces()[0].bytes(), 205))), 100);
  EXPECT_EQ(Await(ResultOf(loop().SyncData(-1))), -EBADF);
}

TEST_F(UringLoopTest, TakesMoreOperationsInATurnThanItsQueuesHold) {
  const UniqueFd ready(eventfd(1, 0));
  TaskGroup group(loop());
  std::vector<int> results(20'000);
  for (int& result : results) group.Spawn(ResultOf(loop().WaitFor(ready.get(), POLLIN)), &result);
  Await(group.Join());
  EXPECT_THAT(results, testing::Each(POLLIN));
}

TEST_F(UringLoopTest, SleepLastsAtLeastItsLength) {
  const Duration before = loop().Now();
  Await(loop().Sleep(5ms));
  EXPECT_GE(loop().Now() - before, 5ms);
}

TEST_F(UringLoopTest, BusyCoroutineDoesNotHideCompletions) {
  const UniqueFd event(eventfd(0, 0));
  TaskGroup group(loop());
  int events = 0;
  group.Spawn(ResultOf(loop().WaitFor(event.get(), POLLIN)), &events);
  Await(loop().Sleep(0s));
  eventfd_write(event.get(), 1);
  Await(YieldUntilNonZero(loop(), &events));
  EXPECT_EQ(events, POLLIN);
}

TEST_F(UringLoopTest, CancelEndsAWaitWhetherOrNotTheKernelHasIt) {
  const UniqueFd never(eventfd(0, 0));
  for (const bool submitted : {false, true}) {
    UringLoop::Operation wait = loop().WaitFor(never.get(), POLLIN);
    TaskGroup group(loop());
    int result = 0;
    group.Spawn(ResultIn(&wait), &result);
    if (submitted) Await(loop().Sleep(0s));
    loop().Cancel(wait);
    Await(group.Join());
    EXPECT_EQ(result, -ECANCELED);
  }
}

TEST(UringLoopCreation, SaysWhyItIsForbiddenAndWhatToDo) {
  // A seccomp filter binds only the thread that installs it.
  std::jthread([] {
    std::array<sock_filter, 4> program = {{
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_io_uring_setup, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    }};
    const sock_fprog filter{.len = program.size(), .filter = program.data()};
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) != 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) != 0) {
      GTEST_SKIP() << "this kernel has no seccomp filters";
    }
    EXPECT_THAT(UringLoop::Create(), FailsWith(ErrorCode::kDenied, "kernel.io_uring_disabled=0"));
  }).join();
}

TEST_F(UringLoopTest, TerminationSeesSignalsFromBeforeAndDuringTheWait) {
  Termination termination = Termination::Catch(loop()).value();
  ASSERT_EQ(raise(SIGINT), 0);
  EXPECT_EQ(Await(termination.Wait()), SIGINT);

  TaskGroup group(loop());
  std::optional<int> number;
  group.Spawn(termination.Wait(), &number);
  Await(loop().Sleep(0s));
  EXPECT_EQ(raise(SIGTERM), 0);
  Await(group.Join());
  EXPECT_EQ(number, SIGTERM);

  group.Spawn(termination.Wait(), &number);
  termination.Cancel();
  Await(group.Join());
  EXPECT_EQ(number, std::nullopt);

  sigset_t none;
  sigemptyset(&none);
  pthread_sigmask(SIG_SETMASK, &none, nullptr);
}

}  // namespace
}  // namespace raidx
