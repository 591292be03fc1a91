#pragma once

#include <sqlite3.h>

#include <set>
#include <string>
#include <vector>

#include "io/buffer.h"

namespace raidx {

// A SQLite VFS with one file, held in memory as pages, that remembers which pages changed. The
// metadata store makes those durable and atomic, so the database needs no journal and no locks.
class ImageVfs {
 public:
  explicit ImageVfs(std::vector<Buffer> pages);
  ImageVfs(const ImageVfs&) = delete;
  ImageVfs& operator=(const ImageVfs&) = delete;
  ~ImageVfs();

  const char* name() const { return name_.c_str(); }
  const std::vector<Buffer>& pages() const { return pages_; }
  std::set<uint32_t> TakeDirty() { return std::exchange(dirty_, {}); }

 private:
  struct File;

  std::string name_;
  sqlite3_vfs vfs_{};
  std::vector<Buffer> pages_;
  std::set<uint32_t> dirty_;
};

}  // namespace raidx
