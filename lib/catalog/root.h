#pragma once

// The root is the pool's commit record: everything else is found from it. Every current member
// holds the last few, in a ring at each of its ends.

#include <string>
#include <vector>

#include "base/random.h"
#include "catalog/label.h"
#include "layout/ring_state.h"
#include "layout/system_layout.h"

namespace raidx {

// One opening of the pool.
struct Epoch {
  uint64_t counter = 0;
  uint64_t id = 0;  // Random.

  bool operator==(const Epoch&) const = default;
};

// One choice of current members, named by the root that proposed it.
struct View {
  uint64_t generation = 0;
  uint64_t epoch_id = 0;

  bool operator==(const View&) const = default;
};

// A root keeps only this much of a locator, so that its size has a bound.
inline constexpr size_t kMaxLocatorBytes = 255;

inline constexpr size_t kMaxDomainBytes = 64;

struct MemberEntry {
  MemberId id{};
  Uuid uuid{};
  std::string locator;  // Where it was last seen.
  std::string domain;
  uint64_t size_bytes = 0;
  uint64_t usable_chunks = 0;  // For bundles: as many as the metadata store has room for.
  Speed speed;
  Tier tier = 0;
  bool shared = false;  // It was last seen on a chunk server.
  bool journal_only = false;
  bool fresh = false;              // It has gained room, and data has not been spread to it yet.
  bool failed = false;             // Given up.
  bool leaving = false;            // To be emptied and let go,
  MemberId successor = kNoMember;  // and its chunks best go here.
  // Part of the proposed view: this root is committed once it is on all such members.
  bool current = true;
  // It lost writes that it had flushed; the catalog does not mark its chunks stale yet.
  bool rolled_back = false;
  View last_view;             // The last that it was part of.
  View confirmed_view;        // The last of those that was confirmed.
  uint64_t last_flushed = 0;  // If it is not current: the last committed root that it got.
};

struct PagePointer {
  uint32_t page = 0;  // 0: the page was never written, and is all zeros.
  uint32_t checksum = 0;
};

struct Root {
  Uuid pool_id{};
  Epoch epoch;
  uint64_t generation = 0;            // Higher in every root.
  uint64_t committed_generation = 0;  // Every current member holds this root or a later one.
  View proposed;
  View confirmed;  // The last view whose root was committed and witnessed.

  Geometry geometry;
  uint8_t tolerate = 0;
  std::vector<MemberEntry> members;
  SystemLayout system;

  RingState writes;
  RingState updates;
  uint64_t last_sequence = 0;
  PagePointer store_top;

  // Null if there is no such member.
  const MemberEntry* Find(MemberId id) const;
  MemberEntry* Find(MemberId id) { return const_cast<MemberEntry*>(std::as_const(*this).Find(id)); }
};

// Whether `a` is to be believed over `b`.
bool Outranks(const Root& a, const Root& b);

// Whether a member with the root `own` was in a confirmed view that the pool's history lacks.
bool HasDiverged(const MemberEntry& member, const Root& own);

// Whether such a member lacks a root that it is known to have flushed, as after a restore.
bool HasRolledBack(const Root& best, const MemberEntry& member, const Root& own);

// Whether the root has room for one more member.
bool HasRoomForMember(const Root& root);

Buffer EncodeRoot(const Root& root);

// The best undamaged root on a member.
Task<Result<Root>> ReadBestRoot(Device& device, const Label& label);

// Durably makes the device a member. The label comes last, so one that has it also has a root.
Task<Status> Enrol(Device& device, const Root& root, Label label);

// Its chunk server's host; or one of its own.
std::string DefaultDomain(MemberId id, Device& device);

// Durably writes an encoded root to a member of `size_bytes`.
enum class Ends : uint8_t { kBoth, kLast };
Task<Status> WriteRoot(Device& device, uint64_t size_bytes, const Root& root, Buffer encoded,
                       Ends ends = Ends::kBoth);

}  // namespace raidx
