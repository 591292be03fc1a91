#include "pool/read_ahead.h"

#include <algorithm>

#include "codes/grid.h"
#include "pool/read_choice.h"

namespace raidx {
namespace {

// It looks so far ahead that each member has its next request before it has ended the last.
constexpr uint64_t kBundlesAhead = 3;
constexpr uint64_t kLeastSpansAhead = 8;
constexpr uint64_t kMostSpansAhead = 128;
constexpr size_t kMostEarlyReads = 1024;
// What a stream has not come for by then is given back.
constexpr Duration kLongestKept = std::chrono::seconds(2);

uint64_t MostLent(const ReadCache& cache) { return cache.capacity_bytes() / 4 * 3; }

}  // namespace

ReadAhead::ReadAhead(Core& core, TaskGroup& tasks)
    : Alarm(core.loop),
      core_(core),
      tasks_(tasks),
      span_bytes_(Grid(1, core.geometry.blocks_per_chunk()).span_blocks() * kBlockBytes),
      span_blocks_(static_cast<uint32_t>(span_bytes_ / kBlockBytes)),
      fetched_(core.loop) {}

void ReadAhead::Follow(const Front& front, ByteRange range, ByteRange stream) {
  const bool enters_span = RoundUp(range.offset, span_bytes_) < range.end();
  if (!enters_span || core_.on_rails || core_.cache.capacity_bytes() == 0) return;
  const StreamId id{&front, stream.offset};
  std::erase_if(kept_, [&](const auto& entry) {
    return entry.second.stream == id && entry.second.until <= range.offset;
  });
  if (stream.length <= 2 * std::max(range.length, span_bytes_)) return;

  // It never risks more than the stream has covered.
  const uint64_t most = std::min({stream.length, ShareOf(id), kMostSpansAhead * span_bytes_});
  const uint64_t first = RoundUp(stream.end(), span_bytes_);
  const uint64_t end = std::min(first + most, front.layer->entry.size_bytes);
  for (uint64_t offset = first; offset < end; offset += span_bytes_) {
    const Source source = Resolve(*front.layer, offset);
    if (!source) continue;
    const uint64_t enough =
        std::max(kBundlesAhead * source.layer->table.RangeOf(*source.entry).length,
                 kLeastSpansAhead * span_bytes_);
    if (offset - first >= enough || !Start(id, source, offset)) break;
  }
  if (!kept_.empty() && !is_set()) Set(loop().Now() + kLongestKept);
}

void ReadAhead::Ring() {
  std::erase_if(
      kept_, [&](const auto& entry) { return entry.second.since + kLongestKept <= loop().Now(); });
  if (!kept_.empty()) Set(loop().Now() + kLongestKept);
}

uint64_t ReadAhead::ShareOf(StreamId stream) const {
  std::vector<StreamId> streams = {stream};
  for (const auto& [key, kept] : kept_) {
    if (std::ranges::count(streams, kept.stream) == 0) streams.push_back(kept.stream);
  }
  return MostLent(core_.cache) / streams.size();
}

// False if there is no room for it.
bool ReadAhead::Start(StreamId stream, Source source, uint64_t offset) {
  const auto& [start, bundle] = *source.entry;
  const uint64_t chunk_bytes = core_.geometry.chunk_bytes;
  const uint32_t own = source.layer->table.PositionOf(*source.entry, offset);
  const auto block = static_cast<uint32_t>(offset % chunk_bytes / kBlockBytes);
  if (bundle.chunks[own].blank || core_.home_writes.IsUnderWay(source.key()) ||
      (bundle.shape.k == 1 && !Find(bundle, own, block).empty()))
    return true;

  for (const uint32_t position : PositionsFor(source, own, block)) {
    const Key key(bundle.stamp, block / span_blocks_, position);
    auto found = kept_.find(key);
    if (found == kept_.end()) {
      if (kept_.size() >= kMostEarlyReads ||
          core_.cache.lent_bytes() + span_bytes_ > MostLent(core_.cache))
        return false;
      found = kept_.emplace(key, Kept{Borrow(position, block), stream, 0, loop().Now()}).first;
      tasks_.Spawn(Fetch(bundle.chunks[position].address(), found->second.read));
    }
    const uint32_t last = position < bundle.shape.k ? std::max(position, own) : own;
    found->second.until = std::max(found->second.until,
                                   start + last * chunk_bytes + block * kBlockBytes + span_bytes_);
  }
  return true;
}

// The chunk or a copy; or else the other data chunks, and a parity for each that is missing.
std::vector<uint32_t> ReadAhead::PositionsFor(Source source, uint32_t position,
                                              uint32_t block) const {
  const Bundle& bundle = source.entry->second;
  const auto is_fit = [&](uint32_t each) {
    return IsCurrent(core_, bundle.chunks[each]) && !IsShunned(core_, bundle.chunks[each].member);
  };
  if (bundle.shape.k == 1) position = ChooseCopy(core_, bundle, block, span_blocks_).value_or(0);
  if (is_fit(position)) return {position};
  if (bundle.shape.k == 1 || IsCurrent(core_, bundle.chunks[position]) ||
      !DecodesByBlock(*source.layer, *source.entry))
    return {};
  std::vector<uint32_t> positions;
  for (uint32_t each = 0, known = 0; each < bundle.shape.width() && known < bundle.shape.k;
       ++each) {
    if (!bundle.chunks[each].blank && !is_fit(each)) continue;
    if (!bundle.chunks[each].blank) positions.push_back(each);
    ++known;
  }
  return positions;
}

// The cache has its memory back once the member and every reader have let go of it.
std::shared_ptr<EarlyRead> ReadAhead::Borrow(uint32_t position, uint32_t block) {
  core_.cache.Lend(span_bytes_);
  return {new EarlyRead{position, block},
          [&cache = core_.cache, bytes = span_bytes_](EarlyRead* read) {
            cache.TakeBack(bytes);
            delete read;
          }};
}

Task<> ReadAhead::Fetch(ChunkAddress chunk, std::shared_ptr<EarlyRead> read) {
  uint32_t& first = read->first_block;
  uint32_t end = first + span_blocks_;
  const Checksums::Slots slots = co_await core_.checksums.Load(chunk, first, span_blocks_);
  while (first < end && !IsStored(slots.Get(first))) ++first;
  while (first < end && !IsStored(slots.Get(end - 1))) --end;
  if (first < end) {
    Member& member = core_.members[chunk.member];
    read->due =
        loop().Now() + member.punctuality().Patience(member.Outlook((end - first) * kBlockBytes));
    fetched_.Notify();
    const Result<Rope> bytes =
        co_await core_.members.Read(chunk, first, end - first, IoClass::kClient);
    if (bytes) read->bytes = bytes->Flatten();
  }
  read->done = true;
  fetched_.Notify();
}

EarlyReads ReadAhead::Find(const Bundle& bundle, uint32_t position, uint64_t block) const {
  EarlyReads reads;
  if (kept_.empty()) return reads;
  const bool needs_others = bundle.shape.k == 1 || !IsCurrent(core_, bundle.chunks[position]);
  const auto span = static_cast<uint32_t>(block / span_blocks_);
  const auto end = kept_.upper_bound({bundle.stamp, span, needs_others ? kMaxWidth : position});
  for (auto entry = kept_.lower_bound({bundle.stamp, span, needs_others ? 0 : position});
       entry != end; ++entry)
    reads.push_back(entry->second.read);
  return reads;
}

Task<> ReadAhead::Await(const EarlyReads& reads) {
  for (const std::shared_ptr<const EarlyRead>& read : reads) {
    while (!read->done) {
      if (!read->due || core_.tunables.read_policy == ReadPolicy::kDirect) {
        co_await fetched_.Wait();
      } else if (loop().Now() < *read->due) {
        co_await fetched_.WaitUntil(*read->due);
      } else {
        break;
      }
    }
  }
}

}  // namespace raidx
