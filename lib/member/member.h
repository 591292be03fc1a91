#pragma once

#include <array>
#include <deque>
#include <functional>
#include <memory>
#include <string>

#include "device/device.h"
#include "io/signal.h"

namespace raidx {

// Each class has its own share of a member's queue, so neither waits behind the other.
enum class IoClass : uint8_t {
  kClient,      // A client is waiting for it.
  kBackground,  // Destage, checkpoints.
};

struct MemberCounters {
  uint64_t read_bytes = 0;
  uint64_t written_bytes = 0;
  uint64_t io_errors = 0;
  uint64_t checksum_errors = 0;
  uint64_t mended_blocks = 0;
};

// A device behind a bounded queue and a deadline.
//
// A member that fails a write or a flush, or lets a request time out, is dropped: all since its
// last good flush may be lost, so it takes no further request, and those in flight fail at once.
// Hence a write is durable exactly if its member is still online after a later Flush().
class Member final : public Device {
 public:
  // Without a device, the member is absent from the start.
  Member(Loop& loop, std::string locator, std::shared_ptr<Device> device, Duration timeout);
  ~Member() override;

  DeviceInfo info() const override { return info_; }
  const std::string& locator() const { return locator_; }
  bool online() const { return device_ != nullptr; }
  const std::string& absence() const { return absence_; }
  MemberCounters& counters() { return counters_; }
  const MemberCounters& counters() const { return counters_; }
  uint32_t queue_length() const;

  void set_timeout(Duration timeout);
  void set_on_drop(std::function<void()> on_drop) { on_drop_ = std::move(on_drop); }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length, IoClass io_class);
  Task<Status> Write(uint64_t offset, Rope data, IoClass io_class);

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    return Read(offset, length, IoClass::kClient);
  }
  Task<Status> Write(uint64_t offset, Rope data) override {
    return Write(offset, std::move(data), IoClass::kClient);
  }
  // Callers share flushes, and none is sent if nothing was written since the last.
  Task<Status> Flush() override;

  void Drop(std::string reason);

 private:
  struct Request;
  struct Lane {
    uint32_t in_flight = 0;
    bool refilling = false;
    std::deque<Request*> waiting;
  };
  class Watchdog final : public Alarm {
   public:
    Watchdog(Loop& loop, Member& member) : Alarm(loop), member_(member) {}

   private:
    void Ring() override { member_.CheckDeadline(); }
    Member& member_;
  };

  static Detached Perform(std::shared_ptr<Device> device, Request* request);
  void Start(Request& request);
  void Finish(Request& request);
  void CheckDeadline();
  Failure Absent() const;

  Loop& loop_;
  std::string locator_;
  std::shared_ptr<Device> device_;
  DeviceInfo info_;
  Duration timeout_;
  std::string absence_;
  std::function<void()> on_drop_;
  MemberCounters counters_;

  std::array<Lane, 2> lanes_;
  std::vector<Request*> in_flight_;  // The oldest first.
  Watchdog watchdog_;

  // What an earlier owner wrote may not be durable, so it counts as one write.
  uint64_t writes_done_ = 1;
  uint64_t writes_flushed_ = 0;
  bool flushing_ = false;
  Signal flushed_;
};

}  // namespace raidx
