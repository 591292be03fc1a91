#pragma once

#include "layout/area_layout.h"
#include "layout/geometry.h"

namespace raidx {

// Where the pool keeps what is its own.
struct SystemLayout {
  AreaLayout journal;
  AreaLayout store;

  // Lays out a new pool, with `copies` of everything.
  static Result<SystemLayout> Make(Space& space, const Geometry& geometry, uint32_t copies);

  // See the functions of the same names for one area.
  void AddCopies(Space& space, const Geometry& geometry, uint32_t wanted, uint32_t at_any_cost = 0);
  void AddFasterCopies(Space& space, const Geometry& geometry, uint32_t wanted);
  AreaLayout DropSurplus(const Space& space, uint32_t wanted);
  AreaLayout DropCopies(const std::function<bool(MemberId)>& gone);
  uint32_t FewestCopies(const std::function<bool(MemberId)>& counts) const;

  // Lengthens the store, with `copies`, to what the members' usable chunks need; as if `member` had
  // `usable` of them. If that fails, `space` and this layout are of no more use.
  [[nodiscard]] bool EnlargeStore(Space& space, const Geometry& geometry, uint32_t copies,
                                  MemberId member, uint64_t usable);

  // Marks its chunks in `space`. False if one of them is not free there.
  [[nodiscard]] bool Occupy(Space& space) const;

  bool operator==(const SystemLayout&) const = default;
};

void Fields(auto& codec, Like<SystemLayout> auto& layout) { codec(layout.journal, layout.store); }

}  // namespace raidx
