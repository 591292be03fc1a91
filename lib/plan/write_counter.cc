#include "plan/write_counter.h"

#include <algorithm>

#include "base/check.h"

namespace raidx {
namespace {

constexpr size_t kMostKnownParts = 8192;

}  // namespace

WriteCounter::WriteCounter(ArrayCode array)
    : disks_(array.disks()), disk_of_(std::move(array.disk_of)), code_(std::move(array.matrix)) {
  const PerDisk& whole = WritesOf(0, code_.data_cells());
  Check(std::ranges::min(whole) * disks_ == code_.cells(), "a whole stripe wears all disks alike");
}

void WriteCounter::Add(uint64_t first_unit, uint64_t count, WriteTally& tally) {
  tally.fixed.resize(disks_);
  tally.rotated.resize(disks_);
  const uint32_t units = code_.data_cells();
  const uint64_t stripe = first_unit / units;
  const uint32_t first = first_unit % units;
  const uint32_t head = std::min<uint64_t>(count, units - first);
  const uint64_t whole_stripes = (count - head) / units;
  const uint32_t tail = (count - head) % units;

  double writes = AddPart(stripe, first, first + head, tally);
  if (tail > 0) writes += AddPart(stripe + 1 + whole_stripes, 0, tail, tally);
  if (whole_stripes > 0) {
    const double each = static_cast<double>(whole_stripes) * code_.cells() / disks_;
    for (double& sum : tally.fixed) sum += each;
    for (double& sum : tally.rotated) sum += each;
    writes += each * disks_;
  }
  tally.least = tally.requests == 0 ? writes : std::min(tally.least, writes);
  tally.most = std::max(tally.most, writes);
  tally.writes += writes;
  ++tally.requests;
}

WriteTally WriteCounter::MeanOf(uint64_t count) {
  WriteTally tally;
  for (uint32_t first = 0; first < code_.data_cells(); ++first) Add(first, count, tally);
  for (double& sum : tally.fixed) sum /= tally.requests;
  tally.writes /= tally.requests;
  tally.requests = 1;
  // Over all stripes, each disk takes each place equally often.
  tally.rotated.assign(disks_, tally.writes / disks_);
  return tally;
}

const WriteCounter::PerDisk& WriteCounter::WritesOf(uint32_t first, uint32_t end) {
  const uint32_t key = end * code_.data_cells() + first;
  if (const auto found = known_.find(key); found != known_.end()) return found->second;
  if (known_.size() == kMostKnownParts) known_.clear();
  const uint32_t columns = code_.data_cells() / code_.rows();
  CellSet cells;
  for (uint32_t unit = first; unit < end; ++unit)
    cells.set(unit % columns * code_.rows() + unit / columns);
  cells |= code_.Covering(cells);
  PerDisk& writes = known_[key] = PerDisk(disks_);
  cells.ForEach([&](Cell cell) { ++writes[disk_of_[cell]]; });
  return writes;
}

double WriteCounter::AddPart(uint64_t stripe, uint32_t first, uint32_t end, WriteTally& tally) {
  const PerDisk& writes = WritesOf(first, end);
  uint32_t sum = 0;
  uint32_t turned = stripe % disks_;
  for (uint32_t disk = 0; disk < disks_; ++disk) {
    tally.fixed[disk] += writes[disk];
    tally.rotated[turned] += writes[disk];
    sum += writes[disk];
    if (++turned == disks_) turned = 0;
  }
  return sum;
}

}  // namespace raidx
