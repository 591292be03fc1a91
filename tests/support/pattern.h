#pragma once

#include <algorithm>
#include <cstring>

#include "base/random.h"
#include "io/rope.h"

namespace raidx {

// Bytes that depend only on the seed.
inline Buffer Pattern(size_t size, uint64_t seed = 1) {
  Random random(seed);
  Buffer buffer = Buffer::Allocate(size);
  for (size_t at = 0; at < size; at += sizeof(uint64_t)) {
    const uint64_t word = random.Next();
    std::memcpy(buffer.data() + at, &word, std::min(sizeof word, size - at));
  }
  return buffer;
}

inline bool SameBytes(ByteView a, ByteView b) {
  return a.size() == b.size() && (a.empty() || std::memcmp(a.data(), b.data(), a.size()) == 0);
}

inline bool SameBytes(const Rope& a, const Rope& b) {
  return SameBytes(a.Flatten().bytes(), b.Flatten().bytes());
}

}  // namespace raidx
