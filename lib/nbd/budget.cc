#include "nbd/budget.h"

namespace raidx::nbd {

std::optional<Charge> Budget::TryCharge(uint64_t bytes) {
  if (requests_ > 0 && (requests_ >= limits_.requests_per_connection ||
                        own_bytes_ + borrowed_bytes_ + bytes > limits_.bytes_per_connection)) {
    return {};
  }
  const bool borrowed = own_bytes_ + bytes > limits_.own_bytes;
  if (borrowed && !TryBorrow(bytes)) return {};
  LeaveQueue();
  (borrowed ? borrowed_bytes_ : own_bytes_) += bytes;
  ++requests_;
  return Charge{.bytes = bytes, .borrowed = borrowed};
}

bool Budget::TryBorrow(uint64_t bytes) {
  const bool first = shared_.queue_.empty() || shared_.queue_.front() == this;
  if (first && (shared_.lent_bytes_ == 0 || shared_.lent_bytes_ + bytes <= shared_.limit_bytes_)) {
    shared_.lent_bytes_ += bytes;
    return true;
  }
  if (!std::exchange(queued_, true)) shared_.queue_.push_back(this);
  return false;
}

void Budget::LeaveQueue() {
  if (!std::exchange(queued_, false)) return;
  std::erase(shared_.queue_, this);
  shared_.changed_.Notify();
}

void Budget::Release(Charge charge) {
  --requests_;
  (charge.borrowed ? borrowed_bytes_ : own_bytes_) -= charge.bytes;
  if (charge.borrowed) shared_.lent_bytes_ -= charge.bytes;
  if (charge.borrowed || queued_) shared_.changed_.Notify();
  released_.Notify();
}

}  // namespace raidx::nbd
