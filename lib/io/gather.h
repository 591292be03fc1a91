#pragma once

#include <sys/uio.h>

#include <algorithm>
#include <array>
#include <climits>
#include <span>
#include <vector>

#include "io/rope.h"

namespace raidx {

// A rope as vectored system calls take it: IOV_MAX pieces at a time, going on after a short
// transfer. The rope outlives it.
class Gather {
 public:
  explicit Gather(const Rope& rope) {
    const std::span<const Buffer> pieces = rope.pieces();
    if (pieces.size() > few_.size()) many_.resize(pieces.size());
    left_ = many_.empty() ? std::span<iovec>(few_).first(pieces.size()) : many_;
    for (size_t i = 0; i < pieces.size(); ++i) left_[i] = {pieces[i].data(), pieces[i].size()};
  }
  Gather(const Gather&) = delete;
  Gather& operator=(const Gather&) = delete;

  bool done() const { return left_.empty(); }
  std::span<iovec> next() const { return left_.first(std::min<size_t>(left_.size(), IOV_MAX)); }

  void Advance(size_t bytes) {
    while (!done() && bytes >= left_.front().iov_len) {
      bytes -= left_.front().iov_len;
      left_ = left_.subspan(1);
    }
    if (done()) return;
    left_.front().iov_base = static_cast<uint8_t*>(left_.front().iov_base) + bytes;
    left_.front().iov_len -= bytes;
  }

 private:
  std::array<iovec, 8> few_{};
  std::vector<iovec> many_;
  std::span<iovec> left_;
};

}  // namespace raidx
