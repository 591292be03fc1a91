#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <memory>

#include "io/uring_loop.h"

namespace raidx {

// For tests on the real loop, which turns only inside these calls.
class UringFixture : public testing::Test {
 public:
  UringFixture();

  UringLoop& loop() { return *loop_; }

  template <class T>
  T Await(Task<T> task) {
    return loop_->Run(std::move(task));
  }

  // False if `condition` has not come to hold after a long time.
  [[nodiscard]] bool TurnUntil(const std::function<bool()>& condition);

  // Runs blocking code on another thread, and the loop until that is done.
  void Beside(const std::function<void()>& work);

 private:
  std::unique_ptr<UringLoop> loop_;
};

}  // namespace raidx
