// The part of inspect.h that finds who uses a device.

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cerrno>
#include <charconv>
#include <fstream>
#include <sstream>

#include "base/text.h"
#include "device/inspect.h"
#include "device/locator.h"
#include "device/sysfs.h"

namespace raidx {
namespace {

using Use = std::optional<std::string>;

// What makes two paths the same: a block device's number, or a file's inode.
struct FileKey {
  dev_t device = 0;
  ino_t inode = 0;  // 0 for a block device.

  bool operator==(const FileKey&) const = default;
};

std::optional<FileKey> KeyOf(const std::string& path) {
  struct stat file{};
  if (stat(path.c_str(), &file) != 0) return {};
  if (S_ISBLK(file.st_mode)) return FileKey{.device = file.st_rdev};
  return FileKey{.device = file.st_dev, .inode = file.st_ino};
}

// The next word of a table in /proc, which writes a space in a path as \040.
std::string NextWord(std::istream& line) {
  std::string word;
  line >> word;
  for (size_t at = word.find('\\'); at != std::string::npos && at + 4 <= word.size();
       at = word.find('\\', at + 1)) {
    uint8_t byte = 0;
    std::from_chars(&word[at + 1], &word[at + 4], byte, 8);
    word.replace(at, 4, 1, static_cast<char>(byte));
  }
  return word;
}

Use FindMount(const FileKey& key) {
  const std::string number = fmt::format("{}:{}", major(key.device), minor(key.device));
  std::ifstream table("/proc/self/mountinfo");
  for (std::string text; std::getline(table, text);) {
    std::istringstream line(text);
    std::vector<std::string> words;
    while (line.good()) words.push_back(NextWord(line));
    // ID PARENT NUMBER ROOT MOUNT_POINT ... - TYPE SOURCE OPTIONS. For btrfs only SOURCE tells.
    if (words.size() < 10) continue;
    const std::string& source = words[words.size() - 2];
    if (words[2] == number || (source.starts_with("/dev/") && KeyOf(source) == key)) {
      return "is mounted on " + Printable(words[4]);
    }
  }
  return {};
}

Use FindSwap(const FileKey& key) {
  std::ifstream table("/proc/swaps");
  for (std::string text; std::getline(table, text);) {
    std::istringstream line(text);
    if (text.starts_with('/') && KeyOf(NextWord(line)) == key) return "is in use as swap";
  }
  return {};
}

Use FindLoopDevice(const FileKey& key) {
  for (const BlockNode& node : BlockNode::All()) {
    if (KeyOf(node.Text("loop/backing_file")) == key) return "is held by " + node.path();
  }
  return {};
}

Use FindUseOf(const FileKey& key) {
  if (Use use = FindSwap(key)) return use;
  if (Use use = FindLoopDevice(key)) return use;
  if (key.inode != 0) return {};
  if (Use use = FindMount(key)) return use;
  const BlockNode node(key.device);
  if (const std::vector<BlockNode> holders = node.holders(); !holders.empty()) {
    const std::string name = holders.front().Text("dm/name");
    return "is held by " +
           (name.empty() ? holders.front().path() : "/dev/mapper/" + Printable(name));
  }
  for (const BlockNode& partition : node.partitions()) {
    if (const Use use = FindUseOf({.device = partition.number()})) {
      return fmt::format("has a partition {} that {}", partition.path(), *use);
    }
  }
  return {};
}

}  // namespace

Result<std::optional<std::string>> FindUse(std::string_view locator) {
  RAIDX_ASSIGN(const LocatorKind kind, KindOf(locator));
  if (kind != LocatorKind::kPath) return std::nullopt;
  const std::string path(locator);
  const std::optional<FileKey> key = KeyOf(path);
  if (!key) return FailErrno(errno, Printable(path));
  return FindUseOf(*key);
}

}  // namespace raidx
