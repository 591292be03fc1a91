#pragma once

#include <array>
#include <deque>
#include <functional>
#include <list>
#include <memory>
#include <string>

#include "device/device.h"
#include "io/signal.h"
#include "member/backlog.h"
#include "member/gauge.h"
#include "member/punctuality.h"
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
//
// On rails it takes turns. Its writes then go to a backlog, which lands while it is a writer.
class Member final : public Device {
 public:
  enum class Turn : uint8_t {
    kAlways,  // There are no turns.
    kReading,
    kWriting,
    kFinishing,  // It starts no more writes, and is not fit to be read yet.
  };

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
  Punctuality& punctuality() { return punctuality_; }
  const Punctuality& punctuality() const { return punctuality_; }
  // For how long it has answered nothing, if a client's read is far overdue; else zero.
  Duration StallTime() const;
  bool lags() const { return punctuality_.slow() || StallTime() > Duration(); }
  bool is_prompt() const { return !is_writer() && !lags(); }
  // How long a client's read would take, by all that is known.
  Duration Outlook(uint64_t length);

  // Whether requests of an earlier session have not ended. A change among them may still land.
  bool haunted() const { return unfinished_.use_count() > 1 + std::ssize(in_flight_); }

  bool HasClients() const { return schedule_.HasClients(loop_.Now()); }
  void SetHurried(bool hurried);

  void set_timeout(Duration timeout);
  void set_on_drop(std::function<void()> on_drop) { on_drop_ = std::move(on_drop); }

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length, IoClass io_class);
  Task<Status> WriteInTurn(uint64_t offset, Rope data, IoClass io_class);
  // For the journal and the metadata, which cannot wait for a turn. FlushNow() covers only these.
  Task<Status> WriteNow(uint64_t offset, Rope data, IoClass io_class);
  Task<Status> FlushNow();

  Task<Result<Rope>> Read(uint64_t offset, uint64_t length) override {
    return Read(offset, length, IoClass::kBackground);
  }
  Task<Status> Write(uint64_t offset, Rope data) override {
    return WriteInTurn(offset, std::move(data), IoClass::kBackground);
  }
  // Callers share flushes, and none is sent if nothing was written since the last.
  Task<Status> Flush() override;
  // Its failure is not the member's, unless the device is gone or never answers. It may then still
  // take effect, like a write.
  Task<Status> Discard(uint64_t offset, uint64_t length) override;
  Task<Status> Refresh() override;
  // See SharedDisk. It does nothing for other devices.
  Task<Status> Claim(Fence fence);

  Turn turn() const { return turn_; }
  bool is_writer() const { return turn_ == Turn::kWriting || turn_ == Turn::kFinishing; }
  void SetTurn(Turn turn);
  // Returns once it has nothing more to do for the writes that it has started.
  Task<> FinishTurn();
  // To be awaited before it is destroyed, if it has had turns.
  Task<> AwaitLanding();
  uint64_t backlog_bytes() const { return backlog_.bytes(); }
  // Told whenever that changes.
  void set_on_backlog(std::function<void()> on_backlog) { on_backlog_ = std::move(on_backlog); }

  void Drop(std::string reason);

  // For a member that is not online.
  void Attach(std::string locator, std::shared_ptr<Device> device);

 private:
  friend class Errand;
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
  Task<Status> Send(uint64_t offset, Rope data, IoClass io_class);
  Task<Status> Defer(uint64_t offset, Rope data);
  Task<> Supersede(ByteRange range);
  Detached Land();
  void NoteLanded();

  Duration Expect(uint64_t length);
  bool ReadFromBacklog(Request& request);
  void EndRead(Request& request);
  void Withdraw(Request& request);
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
  Punctuality punctuality_;

  Schedule schedule_;
  std::array<std::deque<Request*>, kIoClasses> waiting_;
  size_t waiting_count_ = 0;
  bool starting_ = false;
  std::vector<Request*> in_flight_;                              // The oldest first.
  std::shared_ptr<char> unfinished_ = std::make_shared<char>();  // Each started request has a copy.
  std::list<Request> orphans_;
  Duration last_answer_{};
  Duration grace_until_{};
  Timer watchdog_{*this, &Member::CheckDeadline};
  Timer starter_{*this, &Member::StartWaiting};

  uint64_t writes_done_ = 0;
  uint64_t writes_flushed_ = 0;
  bool flushing_ = false;
  Signal flushed_;

  Turn turn_ = Turn::kAlways;
  Backlog backlog_;
  bool landing_ = false;
  Signal landed_{loop_};
  std::function<void()> on_backlog_;
};

}  // namespace raidx
