#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "pool/event.h"

namespace raidx {

struct EventRecord {
  uint64_t number = 0;  // From 1 at each start of the daemon.
  std::string time;     // In UTC, as "2026-03-01T17:04:05.123Z".
  std::string kind;
  std::string severity;  // info, warning or error.
  std::string message;
  std::optional<MemberId> member;
  std::string volume;
};

// How far a reader has come.
struct EventCursor {
  std::string run;  // Tells one start of the daemon from another.
  uint64_t number = 0;
};

struct EventPage {
  std::vector<EventRecord> events;
  uint64_t forgotten = 0;  // Those between the reader's cursor and the first of `events`.
  EventCursor next;
};

// The latest events of one run of the daemon.
class EventLog {
 public:
  static constexpr size_t kCapacity = 1000;
  static constexpr size_t kMaxMessageBytes = 4096;

  explicit EventLog(std::string run) : run_(std::move(run)) {}

  const EventRecord& Add(const Event& event, std::chrono::system_clock::time_point time);

  // A cursor from another run is before all events.
  EventPage After(const EventCursor& cursor) const;

 private:
  std::string run_;
  uint64_t count_ = 0;
  std::deque<EventRecord> records_;
};

}  // namespace raidx
