#pragma once

#include "pool/assembly.h"
#include "pool/discarder.h"
#include "pool/membership.h"
#include "pool/rails.h"
#include "pool/reshaper.h"
#include "pool/snapshot_admin.h"
#include "pool/survey.h"
#include "pool/volume_admin.h"

namespace raidx {

// An open pool's state and workers, each after those that it uses.
struct PoolParts {
  PoolParts(Loop& loop, Random& chance, PoolHost& host, WitnessKeeper& witness_keeper,
            Assembly assembly)
      : random(chance), core(loop, host, witness_keeper, std::move(assembly)), workers(loop) {}

  Random& random;
  Core core;
  Checkpointer checkpointer{core};
  ReadPath reads{core, checkpointer};
  Destager destager{core, checkpointer, reads};
  Discarder discarder{core};
  Rails rails{core, destager};
  Mirrors mirrors{core, checkpointer};
  Membership membership{core, destager, checkpointer, mirrors};
  Reshaper reshaper{core, destager, checkpointer};

  WritePath writes{core, reads, destager, checkpointer};
  Filler filler{core, destager};
  Reaper reaper{core, destager, checkpointer, writes.claims(), filler};
  VolumeAdmin volumes{core, writes, destager, checkpointer, mirrors, reaper};
  SnapshotAdmin snapshots{core, writes, checkpointer, volumes};
  KnownWeaknesses weaknesses;
  TaskGroup workers;
  TaskGroup layer_workers{core.loop};  // They need the others, and so stop first.
};

}  // namespace raidx
