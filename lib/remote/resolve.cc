#include "remote/resolve.h"

#include <netdb.h>

#include <future>
#include <map>
#include <thread>

#include "base/text.h"
#include "device/host_names.h"

namespace raidx::remote {
namespace {

using Hosts = Result<std::vector<std::string>>;

bool IsReady(const std::shared_future<Hosts>& hosts) {
  return hosts.wait_for(Duration(0)) == std::future_status::ready;
}

// A name has one thread at most, however often it is asked for while its name server is silent.
std::shared_future<Hosts> LookUpAside(const std::string& name) {
  static thread_local std::map<std::string, std::shared_future<Hosts>> pending;
  std::erase_if(pending, [](const auto& entry) { return IsReady(entry.second); });
  const auto [entry, added] = pending.try_emplace(name);
  if (added) {
    std::packaged_task<Hosts()> task([name] { return LookUpHost(name); });
    entry->second = task.get_future().share();
    std::thread(std::move(task)).detach();
  }
  return entry->second;
}

}  // namespace

Task<Result<std::vector<Endpoint>>> Resolve(Loop& loop, Endpoint endpoint, Duration timeout) {
  if (!endpoint.socket.empty() || endpoint.host == "*") co_return std::vector(1, endpoint);
  Hosts hosts = LookUpHost(endpoint.host, AI_NUMERICHOST);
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
