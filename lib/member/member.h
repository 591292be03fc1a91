#pragma once

#include <array>
#include <deque>
#include <functional>
#include <memory>
#include <string>

#include "device/device.h"
#include "io/signal.h"
#include "member/gauge.h"
#include "member/schedule.h"

namespace raidx {

struct MemberCounters {
  uint64_t read_bytes = 0;
  uint64_t written_bytes = 0;
  uint64_t io_errors = 0;
  uint64_t checksum_errors = 0;
  uint64_t mended_blocks = 0;
  uint64_t earlier_written_bytes = 0;  // Before the pool was opened.

  uint64_t lifetime_written_bytes() const { return earlier_written_bytes + written_bytes; }
};

// A device behind a bounded queue and a deadline.
//
// A member that fails a flush, or a write twice, or lets a request time out, is dropped: all since
// its last good flush may be lost, so it takes no further request, and those in flight fail at
// once. It can be given a device again, which begins a new session.
class Member final : public Device {
 public:
  // Without a device, the member is absent from the start.
  Member(Loop& loop, std::string locator, std::shared_ptr<Device> device, Duration timeout);
  ~Member() override;

  DeviceInfo info() const override { return info_; }
  const std::string& locator() const { return locator_; }
  bool online() const { return device_ != nullptr; }
  const std::shared_ptr<Device>& device() const { return device_; }
  // Null unless it is online, on a chunk server.
  SharedDisk* shared() override { return online() ? device_->shared() : nullptr; }
  const SharedDisk* shared() const { return online() ? device_->shared() : nullptr; }
  // Whether it was dropped because another head has claimed it.
  bool fenced() const { return fenced_; }
  uint64_t session() const { return online() ? sessions_ : 0; }
  uint64_t sessions() const { return sessions_; }
  const std::string& absence() const { return absence_; }
  void set_absence(std::string reason) { absence_ = std::move(reason); }
  Duration absent_since() const { return absent_since_; }
  MemberCounters& counters() { return counters_; }
  const MemberCounters& counters() const { return counters_; }
  uint32_t queue_length() const;
  Gauge& gauge() { return gauge_; }
  const Gauge& gauge() const { return gauge_; }

  // Whether requests of an earlier session have not ended. A change among them may still land.
  bool haunted() const { return unfinished_.use_count() > 1 + std::ssize(in_flight_); }

  bool HasClients() const { return schedule_.HasClients(loop_.Now()); }
  void SetHurried(bool hurried);

  void set_timeout(Duration timeout);
  void set_on_drop(std::function<void()> on_drop) { on_drop_ = std::move(on_drop); }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length, IoClass io_class);
  Task<Status> Write(uint64_t offset, Rope data, IoClass io_class);

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    return Read(offset, length, IoClass::kBackground);
  }
  Task<Status> Write(uint64_t offset, Rope data) override {
    return Write(offset, std::move(data), IoClass::kBackground);
  }
  // Callers share flushes, and none is sent if nothing was written since the last.
  Task<Status> Flush() override;
  // Its failure is not the member's, unless the device is gone or never answers. It may then still
  // take effect, like a write.
  Task<Status> Discard(uint64_t offset, uint64_t length) override;
  Task<Status> Refresh() override;
  // See SharedDisk. It does nothing for other devices.
  Task<Status> Claim(Fence fence);

  void Drop(std::string reason);

  // For a member that is not online.
  void Attach(std::string locator, std::shared_ptr<Device> device);

 private:
  struct Request;
  class Timer final : public Alarm {
   public:
    Timer(Member& member, void (Member::*ring)())
        : Alarm(member.loop_), member_(member), ring_(ring) {}

   private:
    void Ring() override { (member_.*ring_)(); }
    Member& member_;
    void (Member::*ring_)();
  };

  static Detached Perform(std::shared_ptr<Device> device, std::shared_ptr<char> unfinished,
                          Request* request);
  void Submit(Request& request);
  void StartWaiting();
  void Start(Request& request);
  void Finish(Request& request);
  void CheckDeadline();
  void Fault(const Request& request, std::string_view what);
  void Lose(const Error& error, std::string reason);
  Failure Absent() const;

  Loop& loop_;
  std::string locator_;
  std::shared_ptr<Device> device_;
  uint64_t sessions_ = 0;
  DeviceInfo info_;
  Duration timeout_;
  std::string absence_;
  Duration absent_since_;
  bool fenced_ = false;
  std::shared_ptr<Member*> self_ = std::make_shared<Member*>(this);  // For devices that outlive it.
  std::function<void()> on_drop_;
  MemberCounters counters_;
  Gauge gauge_;

  Schedule schedule_;
  std::array<std::deque<Request*>, kIoClasses> waiting_;
  size_t waiting_count_ = 0;
  bool starting_ = false;
  std::vector<Request*> in_flight_;                              // The oldest first.
  std::shared_ptr<char> unfinished_ = std::make_shared<char>();  // Each started request has a copy.
  Duration last_answer_{};
  Duration grace_until_{};
  Timer watchdog_{*this, &Member::CheckDeadline};
  Timer turn_{*this, &Member::StartWaiting};

  uint64_t writes_done_ = 0;
  uint64_t writes_flushed_ = 0;
  bool flushing_ = false;
  Signal flushed_;
};

}  // namespace raidx
