#include "device/host_names.h"

#include <netdb.h>

#include <algorithm>
#include <array>
#include <memory>

#include "base/text.h"

namespace raidx {

Result<std::vector<std::string>> LookUpHost(const std::string& name, int flags) {
  const addrinfo hints{.ai_flags = flags, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (const int error = getaddrinfo(name.c_str(), nullptr, &hints, &first); error != 0) {
    return Fail(ErrorCode::kUnavailable, "cannot find the host {}: {}", Quoted(name),
                gai_strerror(error));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(first, freeaddrinfo);
  std::vector<std::string> hosts;
  for (const addrinfo* entry = first; entry != nullptr; entry = entry->ai_next) {
    std::array<char, NI_MAXHOST> host{};
    getnameinfo(entry->ai_addr, entry->ai_addrlen, host.data(), host.size(), nullptr, 0,
                NI_NUMERICHOST);
    if (std::ranges::count(hosts, std::string(host.data())) == 0) hosts.emplace_back(host.data());
  }
  return hosts;
}

}  // namespace raidx
