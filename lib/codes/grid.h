#pragma once

#include <algorithm>
#include <cstdint>

namespace raidx {

// Where a code's rows lie in a chunk. The chunk is cut into spans, and each span into rows. A
// stripe is the block at one place in every row of one span, of every chunk: the least that the
// code joins. With one row, a stripe's number is its block's.
class Grid {
 public:
  // 1 MiB, or all of a smaller chunk.
  static constexpr uint32_t kMostSpanBlocks = 256;

  Grid(uint32_t rows, uint64_t blocks_per_chunk)
      : span_(static_cast<uint32_t>(std::min<uint64_t>(blocks_per_chunk, kMostSpanBlocks))),
        row_(span_ / rows),
        stripes_(static_cast<uint32_t>(blocks_per_chunk / rows)) {}

  uint32_t span_blocks() const { return span_; }
  uint32_t row_blocks() const { return row_; }  // Also the stripes in a span.
  uint32_t stripes() const { return stripes_; }

  uint32_t BlockOf(uint32_t stripe, uint32_t row) const {
    return row_ == span_ ? stripe : stripe / row_ * span_ + row * row_ + stripe % row_;
  }
  uint32_t StripeOf(uint32_t block) const {
    return row_ == span_ ? block : block / span_ * row_ + block % row_;
  }
  uint32_t RowOf(uint32_t block) const { return row_ == span_ ? 0 : block % span_ / row_; }

 private:
  uint32_t span_;
  uint32_t row_;
  uint32_t stripes_;
};

}  // namespace raidx
