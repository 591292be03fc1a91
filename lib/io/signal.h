#pragma once

#include <coroutine>
#include <optional>
#include <vector>

#include "io/loop.h"

namespace raidx {

// A condition variable for coroutines:  while (!condition) co_await signal.Wait();
// Notify() only schedules the waiters, so its caller's state cannot change under it.
class Signal {
 public:
  class Waiter final : private Alarm {
   public:
    Waiter(Signal& signal, std::optional<Duration> deadline)
        : Alarm(signal.loop_), signal_(signal), deadline_(deadline) {}

    bool await_ready() const { return false; }
    void await_suspend(std::coroutine_handle<> self);
    void await_resume() const {}

   private:
    friend class Signal;
    void Ring() override;

    Signal& signal_;
    std::optional<Duration> deadline_;
    std::coroutine_handle<> coroutine_;
  };

  explicit Signal(Loop& loop) : loop_(loop) {}

  [[nodiscard]] Waiter Wait() { return {*this, std::nullopt}; }
  // Also ends when the loop's clock reaches `deadline`.
  [[nodiscard]] Waiter WaitUntil(Duration deadline) { return {*this, deadline}; }

  // Wakes all who wait, in the order in which they came.
  void Notify() {
    if (!waiters_.empty()) WakeAll();
  }

 private:
  void WakeAll();

  Loop& loop_;
  std::vector<Waiter*> waiters_;
};

}  // namespace raidx
