#include "io/lock.h"

namespace raidx {

void Lock::Unlock::operator()(Lock* lock) const {
  if (--lock->holders_ == 0) lock->changed_.Notify();
}

Task<Lock::Guard> Lock::Acquire(bool exclusive) {
  const uint64_t ticket = next_ticket_++;
  while (ticket != serving_ || (holders_ > 0 && (exclusive || exclusive_))) {
    co_await changed_.Wait();
  }
  ++serving_;
  ++holders_;
  exclusive_ = exclusive;
  if (!exclusive) changed_.Notify();
  co_return Guard(this);
}

}  // namespace raidx
