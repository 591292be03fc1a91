#pragma once

#include <functional>

#include "io/loop.h"
#include "io/signal.h"
#include "nbd/budget.h"
#include "nbd/complaints.h"
#include "nbd/exports.h"
#include "nbd/limits.h"
#include "nbd/tls_credentials.h"
#include "nbd/write_order.h"

namespace raidx::nbd {

// What a server's connections share.
struct Commons {
  Commons(Loop& its_loop, Exports& its_exports, NbdLimits its_limits, std::function<void()> drop)
      : loop(its_loop),
        exports(its_exports),
        limits(its_limits),
        changed(its_loop),
        memory(its_limits.shared_bytes, changed),
        order(changed),
        complaints(its_loop),
        drop_stalled(std::move(drop)) {}

  // For a connection that others hold up: waits a while, or until it should look again.
  Task<> WaitForOthers() {
    if (loop.Now() >= next_sweep) {
      next_sweep = loop.Now() + limits.stall_timeout / 4;
      drop_stalled();
    }
    co_await changed.WaitUntil(next_sweep);
  }

  Loop& loop;
  Exports& exports;
  NbdLimits limits;
  Signal changed;
  SharedBudget memory;
  WriteOrder order;
  Complaints complaints;
  TlsCredentials::Shared tls;          // If it is required.
  std::function<void()> drop_stalled;  // Aborts the stalled connections that are in others' way.
  Duration next_sweep{0};
};

}  // namespace raidx::nbd
