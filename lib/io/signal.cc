#include "io/signal.h"

namespace raidx {

void Signal::Waiter::await_suspend(std::coroutine_handle<> self) {
  coroutine_ = self;
  signal_.waiters_.push_back(this);
  if (deadline_) Set(*deadline_);
}

void Signal::Waiter::Ring() {
  std::erase(signal_.waiters_, this);
  loop().Post(coroutine_);
}

void Signal::WakeAll() {
  for (Waiter* waiter : waiters_) {
    waiter->Cancel();
    loop_.Post(waiter->coroutine_);
  }
  waiters_.clear();
}

}  // namespace raidx
