#include "io/rope.h"

#include <algorithm>

namespace raidx {

void Rope::Append(Buffer buffer) {
  if (buffer.empty()) return;
  size_ = size() + buffer.size();
  Buffer& last = pieces_.empty() ? only_ : pieces_.back();
  if (last.empty()) {
    last = std::move(buffer);
  } else if (!last.TryExtend(buffer)) {
    if (pieces_.empty()) pieces_.push_back(std::move(only_));
    pieces_.push_back(std::move(buffer));
  }
}

void Rope::Append(const Rope& rope) {
  for (const Buffer& piece : rope.pieces()) Append(piece);
}

void Rope::AppendZeros(size_t size) {
  while (size > 0) {
    const size_t step = std::min(size, Buffer::kSharedZerosBytes);
    Append(Buffer::SharedZeros(step));
    size -= step;
  }
}

std::span<const Buffer> Rope::pieces() const {
  if (!pieces_.empty()) return pieces_;
  return {&only_, only_.empty() ? 0U : 1U};
}

Rope Rope::Slice(size_t offset, size_t size) const {
  Check(offset + size <= this->size(), "a slice lies within its rope");
  Rope slice;
  for (const Buffer& piece : pieces()) {
    if (slice.size() == size) break;
    if (offset >= piece.size()) {
      offset -= piece.size();
      continue;
    }
    slice.Append(piece.Slice(offset, std::min(piece.size() - offset, size - slice.size())));
    offset = 0;
  }
  return slice;
}

void Rope::CopyTo(uint8_t* destination) const {
  for (const Buffer& piece : pieces()) {
    destination = CopyBytes(piece.bytes(), destination);
  }
}

Buffer Rope::Flatten() const {
  if (pieces_.empty()) return only_;
  Buffer whole = Buffer::Allocate(size());
  CopyTo(whole.data());
  return whole;
}

}  // namespace raidx
