#include "catalog/image_vfs.h"

#include <fmt/format.h>

#include <algorithm>

namespace raidx {

struct ImageVfs::File {
  sqlite3_file base;
  ImageVfs* image;

  static ImageVfs& Of(sqlite3_file* file) { return *reinterpret_cast<File*>(file)->image; }

  // SQLite reads within one page at a time.
  static int Read(sqlite3_file* file, void* to, int length, sqlite3_int64 offset) {
    const std::vector<Buffer>& pages = Of(file).pages_;
    const auto at = static_cast<uint64_t>(offset);
    const auto size = static_cast<size_t>(length);
    if (at / kBlockBytes >= pages.size()) {
      std::memset(to, 0, size);
      return SQLITE_IOERR_SHORT_READ;
    }
    if (at % kBlockBytes + size > kBlockBytes) return SQLITE_IOERR_READ;
    std::memcpy(to, pages[at / kBlockBytes].data() + at % kBlockBytes, size);
    return SQLITE_OK;
  }

  // A page is replaced, not changed, because a checkpoint may be writing the old one.
  static int Write(sqlite3_file* file, const void* from, int length, sqlite3_int64 offset) {
    const auto at = static_cast<uint64_t>(offset);
    if (at % kBlockBytes != 0 || length != kBlockBytes) return SQLITE_IOERR_WRITE;
    ImageVfs& vfs = Of(file);
    const auto index = static_cast<uint32_t>(at / kBlockBytes);
    while (vfs.pages_.size() <= index) {
      vfs.dirty_.insert(static_cast<uint32_t>(vfs.pages_.size()));
      vfs.pages_.push_back(Buffer::SharedZeros(kBlockBytes));
    }
    vfs.pages_[index] = Buffer::CopyOf({static_cast<const uint8_t*>(from), kBlockBytes});
    vfs.dirty_.insert(index);
    return SQLITE_OK;
  }

  static int Size(sqlite3_file* file, sqlite3_int64* size) {
    *size = std::ssize(Of(file).pages_) * sqlite3_int64{kBlockBytes};
    return SQLITE_OK;
  }

  static int Open(sqlite3_vfs* vfs, const char* /*path*/, sqlite3_file* file, int flags,
                  int* granted) {
    static constexpr auto kNothing = [](sqlite3_file*, int) { return SQLITE_OK; };
    static constexpr sqlite3_io_methods kMethods = {
        .iVersion = 1,
        .xClose = [](sqlite3_file*) { return SQLITE_OK; },
        .xRead = Read,
        .xWrite = Write,
        // The database's header says where it ends.
        .xTruncate = [](sqlite3_file*, sqlite3_int64) { return SQLITE_OK; },
        .xSync = kNothing,
        .xFileSize = Size,
        .xLock = kNothing,
        .xUnlock = kNothing,
        .xCheckReservedLock = Answer0,
        .xFileControl = [](sqlite3_file*, int, void*) { return SQLITE_NOTFOUND; },
        .xSectorSize = [](sqlite3_file*) { return static_cast<int>(kBlockBytes); },
        .xDeviceCharacteristics = [](sqlite3_file*) { return 0; },
    };
    file->pMethods = nullptr;
    if ((flags & SQLITE_OPEN_MAIN_DB) == 0) return SQLITE_CANTOPEN;
    *reinterpret_cast<File*>(file) = {{&kMethods}, static_cast<ImageVfs*>(vfs->pAppData)};
    if (granted != nullptr) *granted = flags;
    return SQLITE_OK;
  }

  static int Answer0(sqlite3_file* /*file*/, int* answer) {
    *answer = 0;
    return SQLITE_OK;
  }
};

ImageVfs::ImageVfs(std::vector<Buffer> pages)
    : name_(fmt::format("raidx-{}", fmt::ptr(this))), pages_(std::move(pages)) {
  vfs_ = *sqlite3_vfs_find(nullptr);  // For time and randomness.
  vfs_.szOsFile = sizeof(File);
  vfs_.zName = name_.c_str();
  vfs_.pAppData = this;
  vfs_.xOpen = File::Open;
  vfs_.xDelete = [](sqlite3_vfs*, const char*, int) { return SQLITE_OK; };
  vfs_.xAccess = [](sqlite3_vfs*, const char*, int, int* exists) {
    return File::Answer0(nullptr, exists);
  };
  vfs_.xFullPathname = [](sqlite3_vfs*, const char* path, int size, char* full) {
    sqlite3_snprintf(size, full, "%s", path);
    return SQLITE_OK;
  };
  Check(sqlite3_vfs_register(&vfs_, 0) == SQLITE_OK, "SQLite takes a new VFS");
}

ImageVfs::~ImageVfs() { sqlite3_vfs_unregister(&vfs_); }

}  // namespace raidx
