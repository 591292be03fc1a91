#include "pool/read_race.h"

#include <algorithm>
#include <bit>

#include "codes/grid.h"
#include "pool/read_choice.h"

namespace raidx {
namespace {

// Other members are asked only if they should be this many times quicker. In an overload they are
// not.
constexpr int kLeastAdvantage = 2;
constexpr size_t kMostLoads = 4096;

constexpr uint32_t Bit(uint32_t position) { return 1U << position; }

}  // namespace

ReadRace::ReadRace(Core& core, TaskGroup& loads, const Volume& volume,
                   const LookupTable::Entry& entry, Wanted wanted, const EarlyReads& early)
    : core_(core),
      loads_(loads),
      volume_(volume),
      first_(entry.second),
      start_(entry.first),
      stamp_(entry.second.stamp),
      shape_(entry.second.shape),
      wanted_(wanted),
      early_(early),
      decodes_by_block_(DecodesByBlock(volume, entry)),
      began_(core.loop.Now()),
      bell_(core.loop) {}

ReadRace::~ReadRace() {
  for (const Runner& runner : runners_) {
    if (runner.loaded) runner.loaded->bell = nullptr;
  }
}

Task<ReadRace::Outcome> ReadRace::Run() {
  Start(first_);
  while (true) {
    if (const std::optional<Outcome> outcome = Judge()) co_return *outcome;
    if (!hedge_at_ || core_.loop.Now() < *hedge_at_) {
      co_await bell_.WaitUntil(hedge_at_);
    } else if (!Hedge()) {
      co_return Outcome::kNoWay;
    }
  }
}

// Null unless its chunks add up, and are as they were.
const Bundle* ReadRace::Unchanged() const {
  const LookupTable::Entry* entry = volume_.table.Find(start_);
  const bool same = entry != nullptr && entry->second.stamp == stamp_;
  return same && !core_.home_writes.IsUnderWay({volume_.id(), start_}) ? &entry->second : nullptr;
}

// Empty unless they have been read ahead.
Buffer ReadRace::AtHand(uint32_t position) const {
  for (const std::shared_ptr<const EarlyRead>& read : early_) {
    if (read->position != position || read->first_block > wanted_.first_block) continue;
    const uint64_t skipped = (wanted_.first_block - read->first_block) * kBlockBytes;
    if (skipped + wanted_.blocks * kBlockBytes <= read->bytes.size())
      return read->bytes.Slice(skipped, wanted_.blocks * kBlockBytes);
  }
  return {};
}

ByteRange ReadRace::RangeOn(const ChunkRef& chunk) const {
  return {core_.members.OffsetOf(chunk.address(), wanted_.first_block),
          wanted_.blocks * kBlockBytes};
}

void ReadRace::Start(const Bundle& bundle) {
  core_.hedging.NoteRead();
  for (uint32_t position = 0; position < shape_.width(); ++position) {
    if (bundle.chunks[position].blank && !IsWhole(position)) blank_ |= Bit(position);
  }
  const std::optional<uint32_t> own = ChooseWhole(bundle);
  const ReadPolicy policy = core_.tunables.read_policy;

  if (own && !AtHand(*own).empty()) {
    Ask(bundle, Bit(*own));
    return;
  }
  std::optional<Way> way;
  if (own) {
    way = WayRound(bundle, bundle.chunks[*own]);
    if (way) ++core_.hedging.counts().avoided;
    if (!way) way = {Bit(*own)};
  } else if (decodes_by_block_) {
    way = ChooseDecode(bundle, true);
  }
  if (!way) return;
  for (uint32_t position = 0; policy == ReadPolicy::kForkJoin && position < shape_.width();
       ++position) {
    const ChunkRef& chunk = bundle.chunks[position];
    if (IsCurrent(core_, chunk) && !chunk.blank && !core_.members[chunk.member].is_writer() &&
        (IsWhole(position) || (Unchanged() != nullptr && loads_.running() < kMostLoads)))
      way->positions |= Bit(position);
  }

  for (uint32_t position = 0; position < shape_.width(); ++position) {
    const ChunkRef& chunk = bundle.chunks[position];
    if (IsWhole(position) && (way->positions & Bit(position)) == 0 && IsCurrent(core_, chunk))
      core_.hedging.Probe(chunk.member, RangeOn(chunk));
  }
  Ask(bundle, way->positions);
  if (policy != ReadPolicy::kHedged || shape_.m == 0) return;
  for (const Runner& runner : runners_)
    hedge_at_ = std::max(hedge_at_.value_or(began_), runner.errand.due());
}

// The chunk itself, or one of its copies.
std::optional<uint32_t> ReadRace::ChooseWhole(const Bundle& bundle) const {
  const auto is_open = [&](uint32_t position) {
    return (asked_ & Bit(position)) == 0 && IsCurrent(core_, bundle.chunks[position]);
  };
  if (shape_.k > 1)
    return is_open(wanted_.position) ? std::optional(wanted_.position) : std::nullopt;
  for (const std::shared_ptr<const EarlyRead>& read : early_) {
    if (is_open(read->position) && !AtHand(read->position).empty()) return read->position;
  }
  return ChooseCopy(core_, bundle, wanted_.first_block, wanted_.blocks, asked_);
}

// The quickest of those not yet asked that would make a decode possible.
std::optional<ReadRace::Way> ReadRace::ChooseDecode(const Bundle& bundle, bool even_writers) const {
  if (shape_.k == 1 || Unchanged() == nullptr || loads_.running() >= kMostLoads) return {};
  std::vector<std::tuple<bool, Duration, uint32_t>> candidates;
  for (uint32_t position = 0; position < shape_.width(); ++position) {
    const ChunkRef& chunk = bundle.chunks[position];
    if (IsWhole(position) || ((asked_ | blank_) & Bit(position)) != 0 || !IsCurrent(core_, chunk))
      continue;
    Member& member = core_.members[chunk.member];
    if (!AtHand(position).empty()) {
      candidates.emplace_back(false, Duration(), position);
    } else if (even_writers || !member.is_writer()) {
      candidates.emplace_back(member.is_writer(), member.Outlook(RangeOn(chunk).length), position);
    }
  }
  std::ranges::sort(candidates);

  Way way;
  for (const auto& [writes, outlook, position] : candidates) {
    way = {way.positions | Bit(position), std::max(way.outlook, outlook)};
    if (RecipeFor(wanted_.first_block, way.positions | blank_ | Answered())) return way;
  }
  return {};
}

// A decode that is better than asking the chunk's own member.
std::optional<ReadRace::Way> ReadRace::WayRound(const Bundle& bundle, const ChunkRef& own) const {
  Member& member = core_.members[own.member];
  if (member.is_writer()) {
    const std::optional<Way> way = ChooseDecode(bundle, false);
    const bool readers_can = shape_.k > 1 && (shape_.rows() > 1 || Unchanged() == nullptr);
    // Nobody is asked, so that the read goes the careful way.
    return way || !readers_can ? way : Way();
  }
  if (core_.tunables.read_policy != ReadPolicy::kHedged) return {};

  const Tier tier = core_.space.account(own.member).tier;
  const auto is_faster = [&](const ChunkRef& chunk) {
    return chunk.blank || core_.space.account(chunk.member).tier < tier;
  };
  const bool outclassed =
      wanted_.seeks && tier > 0 && std::ranges::count_if(bundle.chunks, is_faster) >= shape_.k;
  if (!outclassed && !member.lags()) return {};
  const std::optional<Way> way = ChooseDecode(bundle, true);
  const bool pays = way && kLeastAdvantage * way->outlook <= member.Outlook(RangeOn(own).length);
  return pays ? way : std::nullopt;
}

// Asks others, or looks again after twice the time. False if the race had better be given up.
bool ReadRace::Hedge() {
  const Duration waited = core_.loop.Now() - began_;
  hedge_at_ = began_ + 2 * waited;
  const bool lagging = std::ranges::any_of(runners_, [](const Runner& runner) {
    return !runner.errand.done() && runner.errand.member().lags();
  });
  const Bundle* bundle = Unchanged();
  if (bundle == nullptr) return !lagging;

  std::optional<Way> way;
  if (const std::optional<uint32_t> whole = ChooseWhole(*bundle)) {
    const ChunkRef& chunk = bundle->chunks[*whole];
    way = {Bit(*whole), core_.members[chunk.member].Outlook(RangeOn(chunk).length)};
  } else {
    way = ChooseDecode(*bundle, true);
  }
  if (!way || kLeastAdvantage * way->outlook > waited) return true;
  if (!lagging && !core_.hedging.Spend(static_cast<size_t>(std::popcount(way->positions))))
    return true;
  ++core_.hedging.counts().hedged;
  Ask(*bundle, way->positions);
  return true;
}

void ReadRace::Ask(const Bundle& bundle, Positions positions) {
  for (; positions != 0; positions &= positions - 1) {
    const auto position = static_cast<uint32_t>(std::countr_zero(positions));
    const ChunkRef& chunk = bundle.chunks[position];
    if (asked_ != 0) ++core_.hedging.counts().extra;
    asked_ |= Bit(position);
    Runner& runner = runners_.emplace_back(position, core_.members[chunk.member], RangeOn(chunk),
                                           bell_, AtHand(position));
    if (IsWhole(position)) continue;
    runner.loaded = std::make_shared<LoadedSlots>(
        core_.checksums.TryLoad(chunk.address(), wanted_.first_block, wanted_.blocks), &bell_);
    if (runner.loaded->slots.empty())
      loads_.Spawn(Load(core_.checksums, chunk.address(), wanted_, runner.loaded));
  }
}

Task<> ReadRace::Load(Checksums& checksums, ChunkAddress chunk, Wanted wanted,
                      std::shared_ptr<LoadedSlots> loaded) {
  loaded->slots = co_await checksums.Load(chunk, wanted.first_block, wanted.blocks);
  if (loaded->bell != nullptr) loaded->bell->Ring();
}

// Nothing while the race goes on.
std::optional<ReadRace::Outcome> ReadRace::Judge() {
  bool whole_to_come = false;
  bool others_to_come = false;
  const Runner* winner = nullptr;
  for (const Runner& runner : runners_) {
    const Errand& errand = runner.errand;
    if (errand.failed() && !errand.member().online()) return Outcome::kNoWay;
    if (errand.failed()) return runner.loaded ? Outcome::kOtherFailed : Outcome::kFailed;
    if (!runner.loaded && errand.done()) winner = &runner;
    if (!errand.done() || (runner.loaded && runner.loaded->slots.empty()))
      (runner.loaded ? others_to_come : whole_to_come) = true;
  }
  if (winner != nullptr) {
    bytes_ = winner->errand.data().Flatten();
    return Outcome::kRead;
  }
  const Positions answered = Answered();
  if (answered != 0 && Unchanged() != nullptr && Decode(answered | blank_))
    return Outcome::kDecoded;
  if (whole_to_come || others_to_come) return {};
  return Outcome::kNoWay;
}

ReadRace::Positions ReadRace::Answered() const {
  Positions answered = 0;
  for (const Runner& runner : runners_) {
    if (runner.loaded && runner.errand.done() && !runner.loaded->slots.empty())
      answered |= Bit(runner.position);
  }
  return answered;
}

// From the blocks with the same number in the other chunks. Null if those do not suffice.
Code::RecipePtr ReadRace::RecipeFor(uint32_t block, Positions known) const {
  if (std::popcount(known) < shape_.k) return nullptr;
  const uint32_t rows = shape_.rows();
  const uint32_t row = Grid(rows, core_.geometry.blocks_per_chunk()).RowOf(block);
  CellSet available;
  for (; known != 0; known &= known - 1)
    available.set(static_cast<uint32_t>(std::countr_zero(known)) * rows + row);
  return Code::Of(shape_).Decoder(Only(wanted_.position * rows + row), available);
}

bool ReadRace::Decode(Positions known) {
  Code::RecipePtr recipe = RecipeFor(wanted_.first_block, known);
  if (!recipe) return false;
  const uint32_t rows = shape_.rows();
  const Grid grid(rows, core_.geometry.blocks_per_chunk());
  const Buffer zeros = Buffer::SharedZeros(kBlockBytes);
  std::vector<std::pair<const Runner*, Buffer>> sources;
  for (const Runner& runner : runners_) {
    if ((known & Bit(runner.position)) != 0)
      sources.emplace_back(&runner, runner.errand.data().Flatten());
  }

  const Buffer decoded = Buffer::Allocate(wanted_.blocks * kBlockBytes);
  std::vector<const uint8_t*> inputs(size_t{shape_.width()} * rows, zeros.data());
  std::vector<uint8_t*> outputs(inputs.size());
  for (uint32_t i = 0; i < wanted_.blocks; ++i) {
    const uint32_t block = wanted_.first_block + i;
    const uint32_t row = grid.RowOf(block);
    if (i > 0 && row != grid.RowOf(block - 1)) recipe = RecipeFor(block, known);
    if (!recipe) return false;
    for (const auto& [runner, bytes] : sources) {
      const Slot slot = runner->loaded->slots.Get(block);
      const Cell cell = runner->position * rows + row;
      if (slot == Slot::kLost && recipe->sources()[cell]) return false;
      inputs[cell] = IsStored(slot) ? bytes.data() + i * kBlockBytes : zeros.data();
    }
    outputs[wanted_.position * rows + row] = decoded.data() + i * kBlockBytes;
    recipe->Run(inputs, outputs, kBlockBytes);
  }
  bytes_ = decoded;
  return true;
}

}  // namespace raidx
