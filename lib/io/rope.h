#pragma once

#include <span>
#include <vector>

#include "io/buffer.h"

namespace raidx {

// A run of bytes made of buffers, for vectored I/O. A rope of one piece allocates nothing.
class Rope {
 public:
  Rope() = default;
  explicit Rope(Buffer buffer) { Append(std::move(buffer)); }

  void Append(Buffer buffer);
  void Append(const Rope& rope);
  void AppendZeros(size_t size);

  size_t size() const { return pieces_.empty() ? only_.size() : size_; }
  bool empty() const { return size() == 0; }
  std::span<const Buffer> pieces() const;

  Rope Slice(size_t offset, size_t size) const;
  void CopyTo(uint8_t* destination) const;

  // The same bytes in one buffer, copied only if they lie in several.
  Buffer Flatten() const;

 private:
  Buffer only_;
  std::vector<Buffer> pieces_;  // Empty while there is at most one piece.
  size_t size_ = 0;
};

}  // namespace raidx
