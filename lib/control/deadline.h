#pragma once

#include <memory>
#include <optional>

#include "base/result.h"
#include "io/signal.h"

namespace raidx {
namespace internal {

template <class T>
struct Race {
  explicit Race(Loop& loop) : ended(loop) {}

  static Detached Run(std::shared_ptr<Race> race, Task<Result<T>> task) {
    Result<T> value = co_await task;
    race->result.emplace(std::move(value));
    race->ended.Notify();
  }

  Signal ended;
  std::optional<Result<T>> result;
};

}  // namespace internal

// The task's result, or `late` once `patience` has passed. The task then goes on alone, so it must
// own all that it uses.
template <class T>
Task<Result<T>> GiveUpAfter(Loop& loop, Duration patience, Task<Result<T>> task, Failure late) {
  const auto race = std::make_shared<internal::Race<T>>(loop);
  internal::Race<T>::Run(race, std::move(task));
  if (!race->result) co_await race->ended.WaitUntil(loop.Now() + patience);
  if (!race->result) co_return late;
  co_return std::move(*race->result);
}

}  // namespace raidx
