#include "journal/ring_reader.h"

#include <algorithm>

namespace raidx {

Task<> RingReader::Mend(uint64_t limit) {
  while (position_ < limit) {
    const std::optional<RingDevice::Frame> frame = co_await Next();
    if (!frame) break;
    if (!frame->on_every_copy) co_await device_.Write(frame->header.position, Rope(frame->bytes));
  }
  co_await device_.area().Flush();
}

Task<bool> RingReader::EndsEarly() const {
  if (state_.epochs.empty()) co_return false;
  if (blind_ || position_ < std::max(state_.mark, state_.epochs.back().start)) co_return true;
  // A torn end looks like a damaged frame, unless a later frame says that this one was durable.
  const uint64_t epoch_id = state_.epochs.back().id;
  const uint64_t length = 2 * device_.max_frame_bytes();
  for (uint32_t copy = 0; copy < device_.area().copies(); ++copy) {
    const Result<Buffer> ahead = co_await device_.Read(copy, position_, length);
    for (uint64_t at = kBlockBytes; ahead && at < length; at += kBlockBytes) {
      const auto later =
          device_.HeaderIn(ahead->bytes().subspan(at, kBlockBytes), position_ + at, epoch_id);
      if (later && later->durable > position_) co_return true;
    }
  }
  co_return false;
}

Task<std::optional<RingDevice::Frame>> RingReader::Next() {
  if (state_.epochs.empty()) co_return std::nullopt;
  Result<RingDevice::Frame> frame = co_await device_.ReadFrame(position_, EpochAt(position_));
  blind_ = !frame && frame.error().code() != ErrorCode::kNotFound;
  if (!frame) co_return std::nullopt;
  position_ += frame->header.size_bytes;
  co_return std::move(*frame);
}

uint64_t RingReader::EpochAt(uint64_t position) const {
  const auto next = std::ranges::upper_bound(state_.epochs, position, {}, &RingEpoch::start);
  return next == state_.epochs.begin() ? next->id : std::prev(next)->id;
}

}  // namespace raidx
