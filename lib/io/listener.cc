#include "io/listener.h"

#include <netdb.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <charconv>
#include <memory>

#include "base/log.h"
#include "base/text.h"
#include "io/socket_options.h"

namespace raidx {
namespace {

constexpr Duration kRetryPause = std::chrono::milliseconds(20);

struct HostAndPort {
  std::string host;
  std::string port;
};

Result<HostAndPort> Split(std::string_view address) {
  const size_t colon = address.rfind(':');
  std::string_view host = address.substr(0, colon);
  const std::string_view port = colon == std::string_view::npos ? "" : address.substr(colon + 1);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  uint16_t number = 0;
  const auto [end, error] = std::from_chars(port.begin(), port.end(), number);
  if (error != std::errc() || end != port.end() ||
      host.find_first_of(bracketed ? "[]/ " : "[]/ :") != std::string_view::npos) {
    return Fail(ErrorCode::kInvalid,
                "{} is not an address to listen on; write HOST:PORT, as in 127.0.0.1:10809 or "
                "[::1]:10809",
                Quoted(address));
  }
  return HostAndPort{std::string(host), std::string(port)};
}

Failure CannotListen(int number, std::string_view address) {
  return FailErrno(number, fmt::format("cannot listen on {}", Quoted(address)));
}

Result<UniqueFd> BindTcp(const addrinfo& candidate, std::string_view address) {
  UniqueFd fd(socket(candidate.ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (!fd.valid()) return CannotListen(errno, address);
  const int on = 1;
  const int off = 0;
  setsockopt(fd.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  setsockopt(fd.get(), IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
  if (bind(fd.get(), candidate.ai_addr, candidate.ai_addrlen) != 0 ||
      listen(fd.get(), SOMAXCONN) != 0) {
    return CannotListen(errno, address);
  }
  return fd;
}

Result<UniqueFd> ListenOnTcp(std::string_view address) {
  RAIDX_ASSIGN(const HostAndPort parts, Split(address));
  addrinfo hints{};
  hints.ai_flags = AI_PASSIVE | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  const char* host = parts.host.empty() ? nullptr : parts.host.c_str();
  if (const int error = getaddrinfo(host, parts.port.c_str(), &hints, &first); error != 0) {
    return Fail(ErrorCode::kNotFound, "cannot listen on {}: {}", Quoted(address),
                gai_strerror(error));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(first, freeaddrinfo);
  // IPv6's wildcard takes IPv4 clients too. A name prefers IPv4, which every client has.
  const int preferred = host == nullptr ? AF_INET6 : AF_INET;
  Result<UniqueFd> fd = CannotListen(EADDRNOTAVAIL, address);
  for (const bool wanted : {true, false}) {
    for (const addrinfo* candidate = first; candidate != nullptr; candidate = candidate->ai_next) {
      if ((candidate->ai_family == preferred) != wanted) continue;
      fd = BindTcp(*candidate, address);
      if (fd || fd.error().code() == ErrorCode::kBusy) return fd;
    }
  }
  return fd;
}

std::string BoundAddress(int fd) {
  sockaddr_storage storage{};
  socklen_t length = sizeof storage;
  auto* address = reinterpret_cast<sockaddr*>(&storage);
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getsockname(fd, address, &length);
  getnameinfo(address, length, host.data(), host.size(), port.data(), port.size(),
              NI_NUMERICHOST | NI_NUMERICSERV);
  if (storage.ss_family == AF_INET6) return fmt::format("[{}]:{}", host.data(), port.data());
  return fmt::format("{}:{}", host.data(), port.data());
}

Status RemoveIfStale(const std::string& path, const sockaddr_un& address) {
  struct stat file{};
  if (lstat(path.c_str(), &file) != 0) return Ok();
  if (!S_ISSOCK(file.st_mode)) {
    return Fail(ErrorCode::kExists,
                "cannot listen on {}: it exists and is not a socket; move it away", Quoted(path));
  }
  const UniqueFd probe(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  if (!probe.valid()) return CannotListen(errno, path);
  if (connect(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 ||
      errno == EAGAIN) {
    return Fail(ErrorCode::kBusy, "cannot listen on {}: it is in use by another process",
                Quoted(path));
  }
  if (errno == ECONNREFUSED && unlink(path.c_str()) == 0) return Ok();
  if (errno == ENOENT) return Ok();
  return CannotListen(errno, path);
}

Result<UniqueFd> ListenOnPath(const std::string& path) {
  sockaddr_un address{};
  address.sun_family = AF_UNIX;
  if (path.empty() || path.size() >= sizeof address.sun_path) {
    return Fail(ErrorCode::kInvalid,
                "cannot listen on {}: a socket's path has 1 to {} bytes and this one has {}; use a "
                "folder with a shorter path",
                Quoted(path), sizeof address.sun_path - 1, path.size());
  }
  path.copy(address.sun_path, path.size());
  RAIDX_TRY(RemoveIfStale(path, address));
  UniqueFd fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  // Linux gives the file the mode that the socket has when it is bound.
  if (!fd.valid() || fchmod(fd.get(), S_IRUSR | S_IWUSR) != 0 ||
      bind(fd.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      listen(fd.get(), SOMAXCONN) != 0) {
    return CannotListen(errno, path);
  }
  return fd;
}

uint64_t InodeOf(const std::string& path) {
  struct stat file{};
  return lstat(path.c_str(), &file) == 0 ? file.st_ino : 0;
}

// A pending accept keeps a socket listening for a moment after its process has died.
template <class Attempt>
Task<Result<UniqueFd>> RetryWhileBusy(Loop& loop, Duration patience, Attempt attempt) {
  for (Duration waited{0};; waited += kRetryPause) {
    Result<UniqueFd> fd = attempt();
    if (fd || fd.error().code() != ErrorCode::kBusy || waited >= patience) co_return fd;
    co_await loop.Sleep(kRetryPause);
  }
}

}  // namespace

Task<Result<Listener>> Listener::OnUnixPath(UringLoop& loop, std::string path, Duration patience) {
  const auto attempt = [&path] { return ListenOnPath(path); };
  RAIDX_CO_ASSIGN(UniqueFd fd, co_await RetryWhileBusy(loop, patience, attempt));
  co_return Listener(loop, std::move(fd), path, InodeOf(path));
}

Task<Result<Listener>> Listener::OnTcp(UringLoop& loop, std::string address, Duration patience) {
  const auto attempt = [&address] { return ListenOnTcp(address); };
  RAIDX_CO_ASSIGN(UniqueFd fd, co_await RetryWhileBusy(loop, patience, attempt));
  std::string bound = BoundAddress(fd.get());
  co_return Listener(loop, std::move(fd), std::move(bound), std::nullopt);
}

Task<std::optional<Socket>> Listener::Accept() {
  bool warned = false;
  while (!closed_) {
    UringLoop::Operation accept = loop_->Accept(fd_.get());
    accepting_ = &accept;
    const int result = co_await accept;
    accepting_ = nullptr;
    UniqueFd client(std::max(result, -1));
    if (closed_) break;
    if (client.valid()) {
      TuneSocket(client.get());
      co_return Socket(*loop_, std::move(client));
    }
    if (result == -ECONNABORTED || result == -EINTR) continue;
    if (!std::exchange(warned, true)) {
      Log(Severity::kWarning, "{}: {}", address_,
          FailErrno(-result, "cannot accept clients for now").error().message());
    }
    co_await loop_->Sleep(kRetryPause);
  }
  co_return std::nullopt;
}

// The descriptor stays open, since an accept that names it may not have reached the kernel yet.
void Listener::Close() {
  if (!fd_.valid() || std::exchange(closed_, true)) return;
  if (inode_ == InodeOf(address_)) unlink(address_.c_str());
  shutdown(fd_.get(), SHUT_RDWR);
  if (accepting_ != nullptr) loop_->Cancel(*accepting_);
}

bool Listener::exposed() const {
  return !inode_ && !address_.starts_with("127.") && !address_.starts_with("[::1]:") &&
         !address_.starts_with("[::ffff:127.");
}

Status CheckTcpAddress(std::string_view address) {
  RAIDX_TRY(Split(address));
  return Ok();
}

}  // namespace raidx
