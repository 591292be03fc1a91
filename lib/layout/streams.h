#pragma once

#include <algorithm>
#include <array>

#include "base/units.h"
#include "layout/bundle.h"

namespace raidx {

// Tells requests that go on where an earlier one ended, and so cost no seek, from the others. It
// follows `kCount` streams at once. The longer a stream is, the more out of order it may come.
template <size_t kCount>
class Streams {
 public:
  bool Continues(uint64_t offset) const { return Find(offset) < kCount; }
  // All of the stream so far that a request here would continue; empty if there is none,
  // or if it skips most of its range.
  ByteRange At(uint64_t offset) const {
    const size_t found = Find(offset);
    if (found == kCount) return {};
    const Stream& stream = streams_[found];
    const ByteRange range{stream.start, stream.end - stream.start};
    return stream.skipped > range.length / 2 ? ByteRange() : range;
  }

  // Returns whether it continues a stream.
  bool Note(ByteRange range) {
    const size_t found = Find(range.offset);
    if (found == kCount) {
      *std::ranges::min_element(streams_, {}, &Stream::until) = {range.offset, range.end(),
                                                                 ++clock_};
      return false;
    }
    Stream& stream = streams_[found];
    if (range.offset < stream.end) {
      stream.skipped -= std::min(stream.skipped, range.length);
    } else {
      stream = {stream.start, range.end(), ++clock_ + kProvenStay,
                stream.skipped + range.offset - stream.end};
    }
    return true;
  }

 private:
  // A stream that has been continued outlasts this many single requests.
  static constexpr uint64_t kProvenStay = 256;
  static constexpr uint64_t kMostDisorderBytes = 8 * kMiB;

  struct Stream {
    uint64_t start = 0;
    uint64_t end = 0;
    uint64_t until = 0;    // The one with the lowest is replaced; 0 if it is unused.
    uint64_t skipped = 0;  // Bytes before its end that may still come.
  };

  size_t Find(uint64_t offset) const {
    const auto reaches = [offset](const Stream& stream) {
      const uint64_t slack = std::min((stream.end - stream.start) / 8, kMostDisorderBytes);
      if (offset < stream.end) return stream.skipped > 0 && offset + slack >= stream.end;
      return stream.until != 0 && offset <= stream.end + slack;
    };
    return static_cast<size_t>(std::ranges::find_if(streams_, reaches) - streams_.begin());
  }

  std::array<Stream, kCount> streams_{};
  uint64_t clock_ = 0;
};

}  // namespace raidx
