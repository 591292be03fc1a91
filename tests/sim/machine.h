#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "base/log.h"
#include "pool/create.h"
#include "pool/pool.h"
#include "sim/pool_runner.h"
#include "support/sim_disk.h"
#include "support/sim_loop.h"
#include "upkeep/upkeep.h"

namespace raidx {

// A simulated host: a clock, disks, the place where the witness is kept, and the real pool.
class Machine final : public PoolRunner, private PoolHost {
 public:
  enum class Crash : uint8_t {
    kPowerCut,
    kKill,  // Only the process dies. The disks' caches stay, unflushed.
  };

  explicit Machine(uint64_t seed);
  Machine(const Machine&) = delete;
  Machine& operator=(const Machine&) = delete;
  ~Machine() override;

  SimLoop& loop() { return loop_; }
  Random& random() override { return random_; }
  Tunables& tunables() override { return tunables_; }
  std::optional<Witness>& witness() { return witness_; }
  const std::vector<std::string>& log() const { return log_; }

  SimDisk& AddDisk(uint64_t size_bytes, Duration latency = std::chrono::microseconds(100));
  SimDisk& disk(size_t index) { return disks_[index]; }
  size_t disks() const { return disks_.size(); }
  static std::string LocatorOf(size_t index);
  // Whether the disk is found when it is next looked for.
  void SetAttached(size_t index, bool attached);

  Candidate Offer(size_t index) { return {LocatorOf(index), disks_[index].Connect()}; }
  // The disk that a member was last noted on, and the other way round.
  size_t DiskOf(MemberId id) const { return members_.at(id); }
  MemberId MemberOn(size_t index) const;

  // On all disks so far.
  Status Create(PoolSpec spec);

  Status Open(bool force = false, bool read_only = false);
  bool is_open() const { return pool_ != nullptr; }
  Pool& pool() override { return *pool_; }
  Upkeep& upkeep() { return *upkeep_; }
  // Without upkeep, nothing is retried or repaired. It counts from the next Open().
  void set_upkeep(bool wanted) { wants_upkeep_ = wanted; }

  Task<> AwaitJobs() { return raidx::AwaitJobs(loop_, *upkeep_); }
  // The kinds of the events so far.
  const std::vector<std::string>& told() const { return told_; }
  // After a crash this only lets the pool's coroutines run out, and reaches no disk.
  Status Close();

  // An event is the beginning or the end of a request to a disk, or of keeping the witness.
  uint64_t events() const { return events_; }
  void CrashAfter(uint64_t events, Crash how);
  void CrashNow(Crash how);
  void CancelCrash() { crash_at_ = UINT64_MAX; }
  // Since the last Open() began.
  bool crashed() const override { return crashed_; }

  // Also told of each disk's events, with the disk's index.
  using Observer = std::function<void(size_t, SimDisk::Op, uint64_t offset, uint64_t length)>;
  void set_observer(Observer observer) { observer_ = std::move(observer); }

 private:
  Task<Status> Keep(Witness witness) override;
  Task<Result<Candidate>> Reopen(MemberId id, std::string last_locator) override;
  Status NoteMember(MemberId id, std::optional<std::string> locator) override;
  void Tell(const Event& event) override { told_.emplace_back(event.kind); }
  void CountEvent();
  std::vector<Candidate> Connect();

  SimLoop loop_;
  Random random_;
  std::vector<std::string> log_;
  LogSink old_sink_;
  std::deque<SimDisk> disks_;
  std::set<size_t> detached_;
  Observer observer_;

  Uuid pool_id_{};
  std::optional<Witness> witness_;
  Tunables tunables_;
  std::map<MemberId, size_t> members_;
  std::vector<std::string> told_;
  std::unique_ptr<Pool> pool_;
  bool wants_upkeep_ = false;
  std::unique_ptr<Upkeep> upkeep_;

  uint64_t events_ = 0;
  uint64_t crash_at_ = UINT64_MAX;
  Crash how_ = Crash::kPowerCut;
  bool crashed_ = false;
};

// Sizes that are small enough for rings to wrap and pools to fill within a few hundred requests.
Geometry TinyGeometry(uint64_t chunk_bytes, uint64_t ring_bytes = 256 * kKiB);

}  // namespace raidx
