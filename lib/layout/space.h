#pragma once

#include <map>
#include <string>
#include <vector>

#include "layout/bundle.h"
#include "layout/capacity.h"
#include "layout/free_map.h"

namespace raidx {

// Which chunks of each member are in use, and how many bundles are promised to volumes.
//
// A freed chunk counts as room at once, but can be taken again only after Recycle(): until a
// checkpoint has recorded that it is free, recovery may still read or write it.
class Space {
 public:
  // Whether room includes what members hold back.
  enum class Reserve : uint8_t { kKeep, kUse };

  struct Account {
    uint32_t domain = 0;
    bool online = true;
    bool rotational = false;
    uint64_t used = 0;    // By bundles.
    uint64_t system = 0;  // By the journal and the metadata store.
    FreeMap map;          // Also marks chunks that are borrowed, or freed and not yet recycled.

    uint64_t Room(Reserve reserve) const;
  };

  void AddMember(MemberId id, const std::string& domain, uint64_t chunks, bool rotational);
  void SetOnline(MemberId id, bool online) { accounts_.at(id).online = online; }

  const std::map<MemberId, Account>& accounts() const { return accounts_; }
  const Account& account(MemberId id) const { return accounts_.at(id); }
  uint32_t domains() const { return static_cast<uint32_t>(domain_names_.size()); }

  // For each domain.
  std::vector<uint64_t> Room(Reserve reserve) const;

  Demand& demand() { return demand_; }
  const Demand& demand() const { return demand_; }

  // Whether `chunk` exists and can be taken.
  bool IsFree(ChunkAddress chunk) const;
  // The member's lowest chunk that can be taken, or kNoChunk.
  ChunkIndex NextFree(MemberId id) const;

  void Take(ChunkAddress chunk);
  void Free(ChunkAddress chunk);

  // Keeps a free chunk from everyone else without changing the room: it is about to replace
  // another on the same member.
  void Borrow(ChunkAddress chunk) { accounts_.at(chunk.member).map.Take(Raw(chunk.index)); }
  void GiveBack(ChunkAddress chunk) { accounts_.at(chunk.member).map.Release(Raw(chunk.index)); }

  void TakeForSystem(ChunkAddress first, uint64_t count);
  void ReleaseFromSystem(ChunkAddress first, uint64_t count);

  // The chunks freed since the last call, to be recycled once a checkpoint has recorded that.
  std::vector<ChunkAddress> TakeFreed() { return std::exchange(freed_, {}); }
  void Recycle(const std::vector<ChunkAddress>& chunks);

  // Whether some member has more chunks waiting to be recycled than it has free.
  bool WantsRecycling() const;

 private:
  std::map<MemberId, Account> accounts_;
  std::vector<std::string> domain_names_;
  Demand demand_;
  std::vector<ChunkAddress> freed_;
};

}  // namespace raidx
