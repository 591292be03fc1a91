#include "election/head.h"

#include <unistd.h>

#include <array>
#include <climits>
#include <nlohmann/json.hpp>

#include "base/text.h"

namespace raidx {

Head Head::ThisProcess(std::string listen) {
  std::array<char, HOST_NAME_MAX + 1> host{};
  gethostname(host.data(), HOST_NAME_MAX);
  return {.host = host.data(), .pid = getpid(), .listen = std::move(listen)};
}

std::string Head::Encode() const {
  const nlohmann::json json = {{"host", host}, {"pid", pid}, {"listen", listen}};
  return json.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

Head Head::Decode(std::string_view text) try {
  const auto json = nlohmann::json::parse(text);
  return {.host = json.at("host"), .pid = json.at("pid"), .listen = json.at("listen")};
} catch (const nlohmann::json::exception&) {
  return {.host = "unknown"};
}

std::string Head::Describe() const {
  return Printable(fmt::format("raidxd {} on {}{}", pid, host,
                               listen.empty() ? "" : " (listen=" + listen + ")"));
}

}  // namespace raidx
