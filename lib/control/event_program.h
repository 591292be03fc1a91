#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "control/event_log.h"
#include "io/loop.h"

namespace raidx {

struct EventProgramLimits {
  size_t queue_length = 100;  // Beyond it, the oldest event that waits is passed over.
  Duration run_time = std::chrono::seconds(30);
  Duration stop_time = std::chrono::seconds(2);  // For all that is left when the daemon stops.
};

// Runs a program on each event, one at a time and in order.
//
// It does so from a thread of its own, because starting a program waits for the disk that holds it,
// and that may be a volume of this very pool.
class EventProgram {
 public:
  explicit EventProgram(std::string pool, EventProgramLimits limits = {});
  EventProgram(const EventProgram&) = delete;
  EventProgram& operator=(const EventProgram&) = delete;
  ~EventProgram();

  // For the events that come from now on. Without a path, nothing is run.
  void Choose(std::optional<std::string> path) { path_ = std::move(path); }

  // Never waits.
  void Run(const EventRecord& event);

  // Gives the events that are left their time, and then kills what still runs.
  Task<> Stop(Loop& loop);

 private:
  class Worker;

  std::string pool_;
  EventProgramLimits limits_;
  std::optional<std::string> path_;
  std::shared_ptr<Worker> worker_;
};

}  // namespace raidx
