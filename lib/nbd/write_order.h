#pragma once

#include <algorithm>
#include <vector>

#include "io/signal.h"
#include "nbd/session.h"

namespace raidx::nbd {

// A client that gives up on a connection sends its unanswered writes again on another, and then
// newer ones. A first copy that landed late would undo those. So from when a connection closes
// until its last change has ended, no other starts a change of that export.
class WriteOrder {
 public:
  // `changed` is notified when a connection that was held back should ask again.
  explicit WriteOrder(Signal& changed) : changed_(changed) {}

  void Closed(const Session& session) { closed_.push_back(&session); }

  void Drained(const Session& session) {
    std::erase(closed_, &session);
    changed_.Notify();
  }

  // Among closed connections, the one that closed first goes first.
  bool MayChange(const Session& session) const {
    const auto first = std::ranges::find(closed_, session.export_name, &Session::export_name);
    return first == closed_.end() || *first == &session;
  }

 private:
  Signal& changed_;
  std::vector<const Session*> closed_;
};

}  // namespace raidx::nbd
