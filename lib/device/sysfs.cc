#include "device/sysfs.h"

#include <fmt/core.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <charconv>
#include <fstream>

namespace raidx {

namespace fs = std::filesystem;

BlockNode::BlockNode(dev_t number) : number_(number) {
  const fs::path link = fmt::format("/sys/dev/block/{}:{}", major(number), minor(number));
  std::error_code error;
  folder_ = fs::canonical(link, error);
  if (error) folder_ = link;
}

std::vector<BlockNode> BlockNode::All() { return Under("/sys/class/block"); }

std::string BlockNode::path() const {
  std::string name = folder_.filename();
  std::ranges::replace(name, '!', '/');
  return "/dev/" + name;
}

std::string BlockNode::Text(const char* attribute) const {
  std::ifstream file(folder_ / attribute);
  std::string line;
  std::getline(file, line);
  return line;
}

uint64_t BlockNode::Number(const char* attribute) const {
  const std::string text = Text(attribute);
  uint64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

std::optional<BlockNode> BlockNode::disk() const {
  if (Number("partition") == 0) return {};
  return At(folder_.parent_path());
}

std::vector<BlockNode> BlockNode::partitions() const {
  std::vector<BlockNode> nodes = Under(folder_);
  std::erase_if(nodes,
                [this](const BlockNode& node) { return node.folder_.parent_path() != folder_; });
  return nodes;
}

std::vector<BlockNode> BlockNode::holders() const { return Under(folder_ / "holders"); }

std::optional<BlockNode> BlockNode::At(const fs::path& folder) {
  std::ifstream file(folder / "dev");
  unsigned major_number = 0;
  unsigned minor_number = 0;
  char colon = 0;
  if (!(file >> major_number >> colon >> minor_number)) return {};
  return BlockNode(makedev(major_number, minor_number));
}

std::vector<BlockNode> BlockNode::Under(const fs::path& folder) {
  std::vector<BlockNode> nodes;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error), end; entry != end; entry.increment(error)) {
    if (std::optional<BlockNode> node = At(entry->path())) nodes.push_back(std::move(*node));
  }
  return nodes;
}

}  // namespace raidx
