// The part of inspect.h that names devices.

#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>

#include "base/text.h"
#include "device/chunk_uri.h"
#include "device/host_names.h"
#include "device/inspect.h"
#include "device/locator.h"
#include "device/sysfs.h"

namespace raidx {
namespace {

// `length` is 0 for all the rest.
DeviceIdentity PartOf(DeviceIdentity whole, uint64_t offset, uint64_t length) {
  whole.begin += offset;
  if (length > 0) whole.end = std::min(whole.end, whole.begin + length);
  return whole;
}

// `depth` bounds the descent, since a loop device's backing path may have come to name another
// file.
DeviceIdentity IdentifyNode(const BlockNode& node, int depth);

DeviceIdentity IdentifyFile(const struct stat& file, int depth) {
  if (S_ISBLK(file.st_mode)) return IdentifyNode(BlockNode(file.st_rdev), depth);
  return {.store = fmt::format("file {} {}", file.st_dev, file.st_ino)};
}

DeviceIdentity IdentifyNode(const BlockNode& node, int depth) {
  constexpr int kDeepest = 16;
  if (const std::optional<BlockNode> disk = node.disk()) {
    return PartOf(IdentifyNode(*disk, depth), node.Bytes("start"), node.Bytes("size"));
  }
  struct stat backing{};
  if (depth < kDeepest && stat(node.Text("loop/backing_file").c_str(), &backing) == 0) {
    return PartOf(IdentifyFile(backing, depth + 1), node.Number("loop/offset"),
                  node.Number("loop/sizelimit"));
  }
  return {.store = fmt::format("disk {}", node.number())};
}

// The least of the host's numeric addresses, so that its names compare equal.
std::string NumericHost(const std::string& name) {
  Result<std::vector<std::string>> hosts = LookUpHost(name);
  if (!hosts) return name;
  std::ranges::replace(*hosts, std::string("::1"), std::string("127.0.0.1"));
  return std::ranges::min(*hosts);
}

Result<DeviceIdentity> IdentifyPath(const std::string& path) {
  struct stat file{};
  if (stat(path.c_str(), &file) != 0) return FailErrno(errno, Printable(path));
  return IdentifyFile(file, 0);
}

// Of what a server offers under `name`, on a Unix socket or else on a port.
Result<DeviceIdentity> IdentifyServed(const std::string& socket, const std::string& host,
                                      const std::string& port, const std::string& name) {
  DeviceIdentity server;
  if (socket.empty()) {
    server.store = fmt::format("host {} {}", NumericHost(host), port);
  } else {
    RAIDX_ASSIGN(server, IdentifyPath(socket));
  }
  return DeviceIdentity{.store = fmt::format("{} export {}", server.store, name)};
}

Result<std::string> AbsolutePath(std::string_view path) {
  if (path.starts_with('/')) return std::string(path);
  std::error_code error;
  std::filesystem::path absolute = std::filesystem::current_path(error);
  if (error) return FailErrno(error.value(), "cannot find the working directory");
  // ".." is dropped only at the start. After a link it does not undo the step before it.
  bool leading = true;
  for (const std::filesystem::path& step : std::filesystem::path(path)) {
    if (step == ".") continue;
    leading = leading && step == "..";
    absolute = leading ? absolute.parent_path() : absolute / step;
  }
  return absolute.string();
}

}  // namespace

Result<DeviceIdentity> Identify(std::string_view locator) {
  RAIDX_ASSIGN(const LocatorKind kind, KindOf(locator));
  if (kind == LocatorKind::kPath) return IdentifyPath(std::string(locator));
  if (kind == LocatorKind::kChunk) {
    RAIDX_ASSIGN(const ChunkUri address, ParseChunkUri(locator));
    const Endpoint& server = address.server;
    return IdentifyServed(server.socket, server.host, std::to_string(server.port), address.disk);
  }
  RAIDX_ASSIGN(const NbdAddress address, ParseNbdUri(locator));
  return IdentifyServed(address.socket, address.host, address.port, address.export_name);
}

Result<std::string> AbsoluteLocator(std::string_view locator) {
  RAIDX_ASSIGN(const LocatorKind kind, KindOf(locator));
  if (kind == LocatorKind::kPath) return AbsolutePath(locator);
  if (kind == LocatorKind::kChunk) {
    RAIDX_ASSIGN(ChunkUri address, ParseChunkUri(locator));
    std::string& socket = address.server.socket;
    if (socket.empty() || socket.starts_with('/')) return std::string(locator);
    RAIDX_ASSIGN(socket, AbsolutePath(socket));
    return FormatChunkUri(address);
  }
  RAIDX_ASSIGN(const NbdAddress address, ParseNbdUri(locator));
  if (address.socket.empty() || address.socket.starts_with('/')) return std::string(locator);
  RAIDX_ASSIGN(const std::string socket, AbsolutePath(address.socket));
  return WithSocket(locator, socket);
}

std::vector<std::string> ListBlockDevices() {
  std::vector<std::string> paths;
  for (const BlockNode& node : BlockNode::All()) {
    if (node.Number("size") > 0 && node.Number("hidden") == 0) paths.push_back(node.path());
  }
  std::ranges::sort(paths);
  return paths;
}

}  // namespace raidx
