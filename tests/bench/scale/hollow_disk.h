#pragma once

#include <algorithm>
#include <unordered_map>

#include "device/device.h"
#include "io/loop.h"

namespace raidx {

// A disk of any size that stores no data: every block holds Filling() until something else is
// written to it. With an odd number of data chunks, XOR parity over that is the filling too.
class HollowDisk final : public Device {
 public:
  HollowDisk(Loop& loop, uint64_t size_bytes) : loop_(loop), size_bytes_(size_bytes) {}

  // Up to a MiB.
  static Buffer Filling(uint64_t length) {
    static const Buffer kAll = [] {
      Buffer bytes = Buffer::Allocate(kMiB);
      std::ranges::fill(bytes.bytes(), 0x5a);
      return bytes;
    }();
    return kAll.Slice(0, length);
  }

  DeviceInfo info() const override { return {.size_bytes = size_bytes_}; }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    co_await loop_.Yield();
    const Buffer bytes = Buffer::Allocate(length);
    for (uint64_t at = 0; at < length; at += kBlockBytes) {
      const auto found = blocks_.find(offset + at);
      std::ranges::copy((found != blocks_.end() ? found->second : filling_).bytes(),
                        bytes.data() + at);
    }
    co_return Rope(bytes);
  }

  // Runs of like blocks, such as the checksums of the filling, share their memory.
  Task<Status> Write(uint64_t offset, Rope data) override {
    co_await loop_.Yield();
    for (const Buffer& piece : data.pieces()) {
      for (uint64_t at = 0; at < piece.size(); at += kBlockBytes, offset += kBlockBytes) {
        const MutableBytes block = piece.bytes().subspan(at, kBlockBytes);
        if (std::equal(block.begin(), block.end(), filling_.data())) {
          blocks_.erase(offset);
          continue;
        }
        if (!std::equal(block.begin(), block.end(), last_.data())) last_ = Buffer::CopyOf(block);
        blocks_[offset] = last_;
      }
    }
    co_return Ok();
  }

  Task<Status> Flush() override {
    co_await loop_.Yield();
    co_return Ok();
  }

 private:
  Loop& loop_;
  uint64_t size_bytes_;
  Buffer filling_ = Filling(kBlockBytes);
  Buffer last_ = filling_;
  std::unordered_map<uint64_t, Buffer> blocks_;  // By offset.
};

}  // namespace raidx
