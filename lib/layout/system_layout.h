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
  void AddCopies(Space& space, const Geometry& geometry, uint32_t wanted);
  AreaLayout DropCopies(const std::function<bool(MemberId)>& gone);
  uint32_t FewestCopies(const std::function<bool(MemberId)>& counts) const;

  // Marks its chunks in `space`. False if one of them is not free there.
  [[nodiscard]] bool Occupy(Space& space) const;

  bool operator==(const SystemLayout&) const = default;
};

void Fields(auto& codec, Like<SystemLayout> auto& layout) { codec(layout.journal, layout.store); }

}  // namespace raidx
