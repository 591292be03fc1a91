#include "control/chunk_service.h"

#include <unistd.h>

#include <array>
#include <climits>

#include "base/log.h"
#include "control/key_file.h"
#include "control/vetting.h"
#include "device/open.h"

namespace raidx {
namespace {

// Under a name that others can use.
Endpoint AsSeenFromOutside(Endpoint endpoint) {
  std::array<char, HOST_NAME_MAX + 1> name{};
  const bool everywhere =
      endpoint.host == "*" || endpoint.host == "0.0.0.0" || endpoint.host == "::";
  if (everywhere && gethostname(name.data(), name.size() - 1) == 0) endpoint.host = name.data();
  return endpoint;
}

}  // namespace

Task<Status> ChunkService::Start() {
  remote::Admission admission{.allowed = settings_.allowed};
  if (settings_.key_file.empty()) {
    Log(Severity::kWarning, "--insecure: anybody who can connect can read and overwrite the disks");
  } else {
    RAIDX_CO_ASSIGN(admission.own, LoadKeyFile(settings_.key_file));
  }
  const std::string public_key = admission.own ? admission.own->public_key : "";
  RAIDX_CO_ASSIGN(router_, remote::Router::Create(loop_, std::move(admission)));
  server_.emplace(loop_, random_, *router_);
  RAIDX_CO_TRY(AddDisks());
  RAIDX_CO_TRY(co_await server_->Start());
  co_return co_await Listen(public_key);
}

Status ChunkService::AddDisks() {
  NameCheck names;
  for (const DiskSetting& disk : settings_.disks) {
    RAIDX_ASSIGN(const std::string locator, names.Admit(disk.locator));
    server_->AddDisk(disk.name, [&loop = loop_, locator] { return OpenDevice(loop, locator, {}); });
  }
  return Ok();
}

Task<Status> ChunkService::Listen(std::string public_key) {
  std::vector<Endpoint> bound;
  for (const Endpoint& endpoint : settings_.listen) {
    RAIDX_CO_ASSIGN(bound.emplace_back(), co_await router_->Listen(endpoint));
  }
  for (const Endpoint& endpoint : bound) {
    for (const DiskSetting& disk : settings_.disks) {
      const ChunkUri address{
          .server = AsSeenFromOutside(endpoint), .disk = disk.name, .key = public_key};
      Log(Severity::kInfo, "serving {} as {}", disk.locator, FormatChunkUri(address));
    }
  }
  co_return Ok();
}

Task<Status> ChunkService::Stop() {
  const Status stopped = co_await server_->Stop();
  server_.reset();
  router_.reset();
  co_return stopped;
}

}  // namespace raidx
