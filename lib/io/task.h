#pragma once

#include <coroutine>
#include <cstddef>
#include <exception>
#include <optional>
#include <utility>

namespace raidx {
namespace internal {

// Coroutine frames come from free lists, because every request makes several.
struct PooledFrame {
  static void* operator new(size_t size);  // NOLINT(misc-new-delete-overloads): it is sized.
  static void operator delete(void* frame, size_t size) noexcept;
};

struct PromiseBase : PooledFrame {
  struct ResumeCaller {
    bool await_ready() const noexcept { return false; }
    template <class Promise>
    std::coroutine_handle<> await_suspend(std::coroutine_handle<Promise> self) const noexcept {
      return self.promise().caller;
    }
    void await_resume() const noexcept {}
  };

  std::suspend_always initial_suspend() const noexcept { return {}; }
  ResumeCaller final_suspend() const noexcept { return {}; }
  [[noreturn]] void unhandled_exception() const noexcept { std::terminate(); }

  std::coroutine_handle<> caller = std::noop_coroutine();
};

template <class T>
struct Promise : PromiseBase {
  void return_value(T result) { value.emplace(std::move(result)); }
  T Take() { return std::move(*value); }  // NOLINT(bugprone-unchecked-optional-access)

  std::optional<T> value;
};

template <>
struct Promise<void> : PromiseBase {
  void return_void() const {}
  void Take() const {}
};

}  // namespace internal

// A coroutine that starts when it is awaited, once. Tasks are never cancelled: whoever starts one
// lets it end, so what its reference parameters name need only outlive the `co_await`.
template <class T = void>
class [[nodiscard]] Task {
 public:
  struct promise_type : internal::Promise<T> {
    Task get_return_object() { return Task(Handle::from_promise(*this)); }
  };

  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (handle_) handle_.destroy();
  }

  bool await_ready() const noexcept { return false; }

  // A task that ends at once returns here instead of resuming its caller, so a loop of such awaits
  // takes no stack whether or not the compiler makes tail calls.
  bool await_suspend(std::coroutine_handle<> caller) {
    handle_.resume();
    if (handle_.done()) return false;
    handle_.promise().caller = caller;
    return true;
  }

  T await_resume() { return handle_.promise().Take(); }

 private:
  using Handle = std::coroutine_handle<promise_type>;
  explicit Task(Handle handle) : handle_(handle) {}

  Handle handle_;
};

// The return type of a coroutine that starts at once and frees itself. Prefer a TaskGroup.
struct Detached {
  struct promise_type : internal::PooledFrame {
    Detached get_return_object() const { return {}; }
    std::suspend_never initial_suspend() const noexcept { return {}; }
    std::suspend_never final_suspend() const noexcept { return {}; }
    void return_void() const {}
    [[noreturn]] void unhandled_exception() const noexcept { std::terminate(); }
  };
};

}  // namespace raidx
