#include "hollow_disk.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>

#include "base/codec.h"
#include "layout/ids.h"
#include "layout/slot.h"

namespace raidx {
namespace {

enum class Kind : uint8_t { kFilling, kChecksums, kStored };

UniqueFd FileInRam(uint64_t size_bytes) {
  UniqueFd fd(memfd_create("hollow", MFD_CLOEXEC));
  Check(fd.valid() && ftruncate(fd.get(), static_cast<off_t>(size_bytes)) == 0, "memfd works");
  return fd;
}

void Move(auto call, const UniqueFd& fd, void* bytes, size_t size, uint64_t offset) {
  Check(std::cmp_equal(call(fd.get(), bytes, size, static_cast<off_t>(offset)), size),
        "there is RAM for the metadata");
}

Kind KindOf(const uint8_t* block) {
  const auto is = [&](const Buffer& other) {
    return block == other.data() || std::memcmp(block, other.data(), kBlockBytes) == 0;
  };
  if (is(HollowDisk::ChecksumsOfFilling())) return Kind::kChecksums;
  return is(HollowDisk::Filling(kBlockBytes)) ? Kind::kFilling : Kind::kStored;
}

}  // namespace

HollowDisk::Medium::Medium(uint64_t size)
    : size_bytes(size), kinds(FileInRam(size / kBlockBytes)), blocks(FileInRam(size)) {}

Buffer HollowDisk::Filling(uint64_t length) {
  static const Buffer kAll = [] {
    Buffer bytes = Buffer::Allocate(kMiB);
    std::ranges::fill(bytes.bytes(), 0x5a);
    return bytes;
  }();
  return kAll.Slice(0, length);
}

const Buffer& HollowDisk::ChecksumsOfFilling() {
  static const Buffer kPage = [] {
    Buffer page = Buffer::Allocate(kBlockBytes);
    for (size_t at = 0; at < kBlockBytes; at += sizeof(Slot))
      Store<std::endian::little>(page.data() + at, Raw(SlotOf(Filling(kBlockBytes).bytes())));
    return page;
  }();
  return kPage;
}

Task<Result<Rope>> HollowDisk::Read(uint64_t offset, uint64_t length) {
  co_await loop_.Yield();
  std::vector<Kind> kinds(length / kBlockBytes);
  Move(pread, medium_.kinds, kinds.data(), kinds.size(), offset / kBlockBytes);
  const Buffer bytes = Buffer::Allocate(length);
  for (size_t i = 0; i < kinds.size(); ++i) {
    uint8_t* block = bytes.data() + i * kBlockBytes;
    if (kinds[i] == Kind::kStored) {
      Move(pread, medium_.blocks, block, kBlockBytes, offset + i * kBlockBytes);
    } else {
      const Buffer same = kinds[i] == Kind::kFilling ? Filling(kBlockBytes) : ChecksumsOfFilling();
      std::ranges::copy(same.bytes(), block);
    }
  }
  co_return Rope(bytes);
}

Task<Status> HollowDisk::Write(uint64_t offset, Rope data) {
  co_await loop_.Yield();
  std::vector<Kind> kinds;
  for (const Buffer& piece : data.pieces()) {
    for (uint8_t* block = piece.data(); block < piece.data() + piece.size(); block += kBlockBytes) {
      const uint64_t at = offset + kinds.size() * kBlockBytes;
      if (kinds.emplace_back(KindOf(block)) == Kind::kStored)
        Move(pwrite, medium_.blocks, block, kBlockBytes, at);
    }
  }
  Move(pwrite, medium_.kinds, kinds.data(), kinds.size(), offset / kBlockBytes);
  co_return Ok();
}

Task<Status> HollowDisk::Flush() {
  co_await loop_.Yield();
  co_return Ok();
}

}  // namespace raidx
