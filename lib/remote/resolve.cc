#include "remote/resolve.h"

#include <netdb.h>

#include <algorithm>
#include <array>
#include <future>
#include <map>
#include <memory>
#include <thread>

#include "base/text.h"

namespace raidx::remote {
namespace {

using Hosts = Result<std::vector<std::string>>;

Hosts LookUp(const std::string& name, int flags) {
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

bool IsReady(const std::shared_future<Hosts>& hosts) {
  return hosts.wait_for(Duration(0)) == std::future_status::ready;
}

// A name has one thread at most, however often it is asked for while its name server is silent.
std::shared_future<Hosts> LookUpAside(const std::string& name) {
  static thread_local std::map<std::string, std::shared_future<Hosts>> pending;
  std::erase_if(pending, [](const auto& entry) { return IsReady(entry.second); });
  const auto [entry, added] = pending.try_emplace(name);
  if (added) {
    std::packaged_task<Hosts()> task([name] { return LookUp(name, 0); });
    entry->second = task.get_future().share();
    std::thread(std::move(task)).detach();
  }
  return entry->second;
}

}  // namespace

Task<Result<std::vector<Endpoint>>> Resolve(Loop& loop, Endpoint endpoint, Duration timeout) {
  if (!endpoint.socket.empty() || endpoint.host == "*") co_return std::vector(1, endpoint);
  Hosts hosts = LookUp(endpoint.host, AI_NUMERICHOST);
  if (!hosts) {
    const std::shared_future<Hosts> found = LookUpAside(endpoint.host);
    co_await loop.Sleep(Duration(1));  // The clock is stale if the loop has been standing.
    const Duration deadline = loop.Now() + timeout;
    while (!IsReady(found)) {
      if (loop.Now() >= deadline) {
        co_return Fail(ErrorCode::kUnavailable, "cannot find the host {}: no name server answers",
                       Quoted(endpoint.host));
      }
      co_await loop.Sleep(std::chrono::milliseconds(1));
    }
    hosts = found.get();
  }
  if (!hosts) co_return Failure(hosts.error());
  std::vector<Endpoint> endpoints;
  for (const std::string& host : *hosts) endpoints.emplace_back(endpoint).host = host;
  co_return endpoints;
}

}  // namespace raidx::remote
