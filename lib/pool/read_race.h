#pragma once

#include <list>
#include <memory>

#include "codes/code.h"
#include "io/task_group.h"
#include "member/request.h"
#include "pool/read_ahead.h"

namespace raidx {

// Gets some neighbouring blocks of one data chunk, with no lock held, from whichever members
// suffice first: the chunk itself, a copy, or others to decode from. The read policy and the rails
// only decide who is asked, and when. Its user checks the bytes against their slots.
//
// Those slots cannot vouch for a decode, since a neighbour's old and new bytes may have one
// checksum. So a decode counts only if no update of the bundle was on its way home when the members
// were asked, and none has come since.
class ReadRace {
 public:
  enum class Outcome : uint8_t {
    kRead,
    kDecoded,
    kNoWay,        // The bundle has changed, or too few of its members are there.
    kFailed,       // The chunk or a copy gave an error,
    kOtherFailed,  // or one to decode from.
  };
  struct Wanted {
    uint32_t position = 0;
    uint32_t first_block = 0;
    uint32_t blocks = 0;
    bool seeks = false;  // It does not continue a stream.
  };

  // It leaves to `loads` the checksums that it no longer waits for. `early` outlives it.
  ReadRace(Core& core, TaskGroup& loads, const Volume& volume, const LookupTable::Entry& entry,
           Wanted wanted, const EarlyReads& early);
  ReadRace(const ReadRace&) = delete;
  ReadRace& operator=(const ReadRace&) = delete;
  ~ReadRace();

  // To be awaited before the bundle can change. Requests that are left end with the race.
  Task<Outcome> Run();
  const Buffer& bytes() const { return bytes_; }

 private:
  // By position.
  using Positions = uint32_t;
  static_assert(kMaxWidth <= 32);

  // They tell which of a chunk's blocks are zeros, whatever the disk holds.
  struct LoadedSlots {
    Checksums::Slots slots;
    Doorbell* bell = nullptr;
  };
  struct Runner {
    Runner(uint32_t at, Member& member, ByteRange range, Doorbell& bell, Buffer at_hand)
        : position(at), errand(member, range, &bell, std::move(at_hand)) {}

    uint32_t position;
    Errand errand;
    std::shared_ptr<LoadedSlots> loaded;  // Null if its bytes are the ones wanted.
  };
  // Those to ask, and how long the slowest of them is likely to take.
  struct Way {
    Positions positions = 0;
    Duration outlook{};
  };

  const Bundle* Unchanged() const;
  Buffer AtHand(uint32_t position) const;
  bool IsWhole(uint32_t position) const { return shape_.k == 1 || position == wanted_.position; }
  ByteRange RangeOn(const ChunkRef& chunk) const;

  void Start(const Bundle& bundle);
  std::optional<uint32_t> ChooseWhole(const Bundle& bundle) const;
  std::optional<Way> ChooseDecode(const Bundle& bundle, bool even_writers) const;
  std::optional<Way> WayRound(const Bundle& bundle, const ChunkRef& own) const;
  bool Hedge();
  void Ask(const Bundle& bundle, Positions positions);
  static Task<> Load(Checksums& checksums, ChunkAddress chunk, Wanted wanted,
                     std::shared_ptr<LoadedSlots> loaded);

  std::optional<Outcome> Judge();
  Positions Answered() const;
  Code::RecipePtr RecipeFor(uint32_t block, Positions known) const;
  bool Decode(Positions known);

  Core& core_;
  TaskGroup& loads_;
  const Volume& volume_;
  const Bundle& first_;  // Only until the race first waits.
  uint64_t start_;
  uint32_t stamp_;
  Shape shape_;
  Wanted wanted_;
  const EarlyReads& early_;
  bool decodes_by_block_;
  Duration began_;
  std::optional<Duration> hedge_at_;
  Positions asked_ = 0;
  Positions blank_ = 0;
  Doorbell bell_;
  std::list<Runner> runners_;
  Buffer bytes_;
};

}  // namespace raidx
