#include "pool/mirrors.h"

#include <algorithm>

#include "base/log.h"

namespace raidx {

Mirrors::Mirrors(Core& core, Checkpointer& checkpointer)
    : core_(core), checkpointer_(checkpointer), lock_(core.loop), wake_(core.loop) {}

Task<> Mirrors::Work() {
  while (!stopping_) {
    if (std::exchange(due_, false)) {
      std::ignore = co_await Restore(WantedCopies());  // It fails only if the pool halts.
    } else {
      co_await wake_.Wait();
    }
  }
}

void Mirrors::Stop() {
  stopping_ = true;
  wake_.Notify();
}

void Mirrors::NoteLoss() {
  due_ = true;
  wake_.Notify();
}

uint32_t Mirrors::WantedCopies() const {
  uint8_t tolerate = core_.roots.root().tolerate;
  for (const auto& [id, volume] : core_.tables.volumes()) {
    tolerate = std::max(tolerate, volume.entry.scheme.tolerate);
  }
  return tolerate + 1U;
}

// New copies take every write from the moment that they are chosen, but the root names them only
// once they are whole.
Task<Status> Mirrors::Restore(uint32_t copies) {
  const Lock::Guard guard = co_await lock_.Exclusive();
  RAIDX_CO_TRY(co_await core_.roots.Settle());
  const auto online = [this](MemberId id) { return core_.members.IsOnline(id); };
  for (const AreaSegment& gone : core_.system.DropCopies(std::not_fn(online))) {
    core_.space.ReleaseFromSystem(gone.copies.front(), gone.chunks);
  }
  const SystemLayout whole = core_.system;
  core_.system.AddCopies(core_.space, core_.geometry, copies);
  if (core_.system == core_.roots.root().system) co_return Ok();
  if (core_.system != whole) co_await FillNewCopies();
  if (stopping_) co_return Ok();
  auto change = [&](Root& root) {
    if (whole.FewestCopies(online) > 0) root.system = core_.system;
  };
  co_return co_await core_.roots.Commit(change);
}

// What cannot be read is lost to every copy alike, and is no reason to leave the rest with fewer.
Task<> Mirrors::FillNewCopies() {
  const auto report = [](const Status& status) {
    if (!status) Log(Severity::kError, "{}", status.error().message());
  };
  PageStore::MendCursor cursor{.count_errors = false};
  while (!cursor.done && !stopping_ && core_.status()) {
    const Lock::Guard guard = co_await checkpointer_.lock().Exclusive();
    const Status mended = co_await core_.store.MendSome(cursor);
    report(mended);
    co_await core_.loop.Yield();
  }
  const std::array rings = {&core_.updates, &core_.writes};
  for (Ring* ring : rings) {
    if (stopping_ || !core_.status()) break;
    const Lock::Guard guard = co_await checkpointer_.lock().Exclusive();
    const Status mended = co_await ring->Mend();
    report(mended);
  }
}

}  // namespace raidx
