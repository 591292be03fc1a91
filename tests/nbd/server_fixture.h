#pragma once

#include <map>
#include <optional>

#include "nbd/memory_device.h"
#include "nbd/server.h"
#include "support/scratch_folder.h"
#include "support/uring_fixture.h"

namespace raidx {

// A server on a Unix socket, with the one export "disk".
class ServerFixture : public UringFixture, private Exports {
 protected:
  static constexpr uint64_t kDiskBytes = 40 * kMiB;

  ServerFixture() { Restart({}); }
  ~ServerFixture() override {
    disk_->Release();
    Await(server_->Stop());
  }

  void Restart(const NbdLimits& limits) {
    if (server_) Await(server_->Stop());
    Exports& exports = *this;
    server_.emplace(loop(), exports, limits);
    server_->Serve(Await(Listener::OnUnixPath(loop(), path_)).value());
  }

  // Gives the address.
  std::string ServeTcp() {
    Listener listener = Await(Listener::OnTcp(loop(), "127.0.0.1:0")).value();
    std::string address = listener.address();
    server_->Serve(std::move(listener));
    return address;
  }

  bool AwaitCalls(size_t count) {
    return TurnUntil([&] { return disk_->calls.size() >= count; });
  }

  bool disk_in_use() const { return disk_.use_count() > 2; }

  ScratchFolder folder_;
  std::string path_ = folder_.Path("nbd");
  std::shared_ptr<MemoryDevice> disk_ = std::make_shared<MemoryDevice>(loop(), kDiskBytes);
  std::map<std::string, std::shared_ptr<Device>, std::less<>> devices_{{"disk", disk_}};
  std::optional<NbdServer> server_;

 private:
  std::vector<std::string> List() const override {
    std::vector<std::string> names;
    names.reserve(devices_.size());
    for (const auto& [name, device] : devices_) names.push_back(name);
    return names;
  }

  Result<std::shared_ptr<Device>> Open(std::string_view name) override {
    const auto entry = devices_.find(name);
    if (entry == devices_.end()) return Fail(ErrorCode::kNotFound, "there is no such export");
    return entry->second;
  }
};

}  // namespace raidx
