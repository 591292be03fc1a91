#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <expected>
#include <string>
#include <string_view>
#include <utility>

namespace raidx {

enum class ErrorCode : uint8_t {
  kInvalid,      // The request makes no sense.
  kNotFound,     // The thing named does not exist.
  kExists,       // The thing named exists already.
  kBusy,         // Someone else is using it.
  kDenied,       // No permission, or read-only.
  kNoSpace,      // It does not fit.
  kIo,           // This request failed; the next may work.
  kCorrupt,      // What was read is damaged.
  kUnavailable,  // The device or service is gone; further requests will fail too.
  kUnsupported,  // A version or feature that this build lacks.
  kFenced,       // Another owner has taken over.
};

// An expected failure. The message is for people: the thing, the cause, and what to do.
class Error {
 public:
  Error(ErrorCode code, std::string message) : code_(code), message_(std::move(message)) {}

  ErrorCode code() const { return code_; }
  const std::string& message() const { return message_; }

 private:
  ErrorCode code_;
  std::string message_;
};

template <class T>
using Result = std::expected<T, Error>;
using Status = Result<void>;
using Failure = std::unexpected<Error>;

inline Status Ok() { return {}; }

template <class... Args>
Failure Fail(ErrorCode code, fmt::format_string<Args...> format, Args&&... args) {
  return Failure(Error(code, fmt::format(format, std::forward<Args>(args)...)));
}

// "what: the system's text for `number`", under the nearest code.
Failure FailErrno(int number, std::string_view what);

// The same error, with "context: " before its message.
Failure Within(std::string_view context, const Error& error);

}  // namespace raidx

// Each evaluates a Result and leaves the function or coroutine with its error, if it has one.
// The ASSIGN forms otherwise move the value into `target`, which may be a declaration.
#define RAIDX_TRY(...) RAIDX_TRY_IMPL(return, RAIDX_UNIQUE(tried), __VA_ARGS__)
#define RAIDX_CO_TRY(...) RAIDX_TRY_IMPL(co_return, RAIDX_UNIQUE(tried), __VA_ARGS__)
#define RAIDX_ASSIGN(target, ...) \
  RAIDX_ASSIGN_IMPL(return, RAIDX_UNIQUE(tried), target, __VA_ARGS__)
#define RAIDX_CO_ASSIGN(target, ...) \
  RAIDX_ASSIGN_IMPL(co_return, RAIDX_UNIQUE(tried), target, __VA_ARGS__)

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are keywords and declarations.
#define RAIDX_TRY_IMPL(leave, name, ...)                        \
  do {                                                          \
    auto name = (__VA_ARGS__);                                  \
    if (!name) leave ::raidx::Failure(std::move(name).error()); \
  } while (false)
#define RAIDX_ASSIGN_IMPL(leave, name, target, ...)           \
  auto name = (__VA_ARGS__);                                  \
  if (!name) leave ::raidx::Failure(std::move(name).error()); \
  target = std::move(*name)
// NOLINTEND(bugprone-macro-parentheses)
#define RAIDX_UNIQUE(stem) RAIDX_PASTE(stem, __COUNTER__)
#define RAIDX_PASTE(a, b) RAIDX_PASTE_NOW(a, b)
#define RAIDX_PASTE_NOW(a, b) a##b
