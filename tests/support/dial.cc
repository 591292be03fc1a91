#include "support/dial.h"

#include <netdb.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <memory>

namespace raidx {
namespace {

UniqueFd Connect(const sockaddr* address, socklen_t length) {
  UniqueFd fd(socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (connect(fd.get(), address, length) != 0) fd.Reset();
  return fd;
}

}  // namespace

UniqueFd Dial(const std::string& address) {
  if (address.starts_with('/')) {
    sockaddr_un local{};
    local.sun_family = AF_UNIX;
    address.copy(local.sun_path, sizeof local.sun_path - 1);
    return Connect(reinterpret_cast<const sockaddr*>(&local), sizeof local);
  }
  const size_t colon = address.rfind(':');
  std::string host = address.substr(0, colon);
  std::erase_if(host, [](char c) { return c == '[' || c == ']'; });
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), address.substr(colon + 1).c_str(), nullptr, &found) != 0) return {};
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  return Connect(found->ai_addr, found->ai_addrlen);
}

}  // namespace raidx
