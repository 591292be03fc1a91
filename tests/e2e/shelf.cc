#include "e2e/shelf.h"

#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>

namespace raidx {

Shelf::Shelf(const Scratch& scratch, const Words& models) : folder_(scratch.Path("shelf")) {
  std::filesystem::create_directory(folder_);
  Words command = {RAIDX_MODELDISK, folder_};
  for (size_t i = 0; i < models.size(); ++i) {
    command.push_back(fmt::format("d{}:{}:128", i, models[i]));
  }
  server_.emplace(command);
  Check(Eventually([this] { return Tell("heal d0"); }), "the emulated disks start");
}

std::string Shelf::Uri(size_t disk) const {
  return fmt::format("nbd+unix:///?socket={}/d{}.sock", folder_, disk);
}

bool Shelf::Tell(const std::string& command) const {
  sockaddr_un address{.sun_family = AF_UNIX};
  std::ranges::copy(folder_ + "/control", address.sun_path);
  const UniqueFd fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const std::string line = command + '\n';
  std::array<char, 64> answer{};
  return connect(fd.get(), reinterpret_cast<sockaddr*>(&address), sizeof address) == 0 &&
         write(fd.get(), line.data(), line.size()) == std::ssize(line) &&
         read(fd.get(), answer.data(), answer.size() - 1) > 0 &&
         std::string_view(answer.data()) == "ok\n";
}

}  // namespace raidx
