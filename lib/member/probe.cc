#include "member/probe.h"

#include <algorithm>
#include <optional>
#include <vector>

namespace raidx {
namespace {

constexpr size_t kSeeks = 12;
constexpr size_t kTransfers = 5;

// The lower quartile of the times that reading these ranges takes.
Task<std::optional<double>> QuartileSeconds(Loop& loop, Member& member,
                                            std::vector<ByteRange> ranges) {
  std::vector<double> times;
  for (const ByteRange range : ranges) {
    const bool was_idle = member.queue_length() == 0;
    const Duration start = loop.Now();
    const Result<Rope> read = co_await member.Read(range.offset, range.length);
    if (read && was_idle && member.queue_length() == 0)
      times.push_back(Seconds(loop.Now() - start));
  }
  if (2 * times.size() < ranges.size()) co_return std::nullopt;
  std::ranges::sort(times);
  co_return times[(times.size() - 1) / 4];
}

}  // namespace

Task<> Probe(Loop& loop, Random& random, Member& member) {
  const uint64_t blocks = member.info().size_bytes / kBlockBytes;
  if (!member.online() || blocks < 4 * kTransfers) co_return;
  std::vector<ByteRange> seeks;
  while (seeks.size() < kSeeks) seeks.push_back({random.Below(blocks) * kBlockBytes, kBlockBytes});
  const uint64_t length = std::min(kMiB, blocks / 4 / kTransfers * kBlockBytes);
  std::vector<ByteRange> transfers = {{random.Below(blocks / 2) * kBlockBytes, length}};
  while (transfers.size() < kTransfers) transfers.push_back({transfers.back().end(), length});

  const std::optional<double> latency = co_await QuartileSeconds(loop, member, std::move(seeks));
  const std::optional<double> transfer =
      co_await QuartileSeconds(loop, member, std::move(transfers));
  if (!latency || !transfer) co_return;
  Speed speed = member.gauge().speed();
  speed.read = Pace::Of(*latency, *transfer / static_cast<double>(length));
  if (member.gauge().totals().writes == 0) speed.write = speed.read;
  member.gauge().set_speed(speed);
}

}  // namespace raidx
