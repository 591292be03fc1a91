#include "base/result.h"

#include <cerrno>
#include <system_error>

namespace raidx {
namespace {

ErrorCode CodeOf(int number) {
  switch (number) {
    case EINVAL:
    case EISDIR:
    case ENAMETOOLONG:
      return ErrorCode::kInvalid;
    case ENOENT:
    case ENOTDIR:
      return ErrorCode::kNotFound;
    case EEXIST:
      return ErrorCode::kExists;
    case EBUSY:
    case EADDRINUSE:
      return ErrorCode::kBusy;
    case EACCES:
    case EPERM:
    case EROFS:
      return ErrorCode::kDenied;
    case ENOSPC:
    case EDQUOT:
      return ErrorCode::kNoSpace;
    case ENODEV:
    case ENXIO:
    case ENOTCONN:
    case ECONNREFUSED:
    case ECONNRESET:
    case EPIPE:
    case ESHUTDOWN:
      return ErrorCode::kUnavailable;
    case ENOTSUP:
    case ENOSYS:
      return ErrorCode::kUnsupported;
    default:
      return ErrorCode::kIo;
  }
}

}  // namespace

Failure FailErrno(int number, std::string_view what) {
  return Fail(CodeOf(number), "{}: {}", what, std::generic_category().message(number));
}

Failure Within(std::string_view context, const Error& error) {
  return Fail(error.code(), "{}: {}", context, error.message());
}

}  // namespace raidx
