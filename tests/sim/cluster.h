#pragma once

#include <deque>

#include "remote/server.h"
#include "sim/machine.h"
#include "support/sim_network.h"

namespace raidx {

class Cluster;

// A machine that runs the pool of a Cluster, or tries to.
class Head final : public PoolRunner, private PoolHost {
 public:
  Head(Cluster& cluster, int number) : cluster_(cluster), number_(number) {}

  int number() const { return number_; }
  Random& random() override;
  Tunables& tunables() override { return tunables_; }
  Pool& pool() override { return *pool_; }
  Upkeep& upkeep() { return *upkeep_; }
  bool is_open() const { return pool_ != nullptr; }
  bool crashed() const override { return packets_left_ == 0; }

  Task<Result<CreatedPool>> Create(PoolSpec spec);
  Task<Status> Open(std::optional<Fence> resume = {}, bool force = false);
  Task<> AwaitJobs();
  Task<Status> Close();

  // After so many more packets, none reaches it or leaves it.
  void CrashAfter(uint64_t packets) { packets_left_ = std::min(packets_left_, packets); }
  bool PassesPacket();
  // Its lease runs out, in the time that it believes to have left.
  Task<> LoseElection();

 private:
  Task<Status> Keep(Witness witness) override;
  std::optional<Duration> LeaseEnd() const override;
  Task<Result<Candidate>> Reopen(MemberId id, std::string last_locator) override;
  Status NoteMember(MemberId /*id*/, std::optional<std::string> /*locator*/) override {
    return Ok();
  }
  void Tell(const Event& /*event*/) override {}
  Task<std::vector<Candidate>> Connect();

  Cluster& cluster_;
  int number_;
  Tunables tunables_;
  uint64_t packets_left_ = UINT64_MAX;
  std::optional<Duration> lease_end_;  // Absent while it is renewed.
  std::unique_ptr<Pool> pool_;
  std::unique_ptr<Upkeep> upkeep_;
};

// Simulated hosts, each with the real chunk server over some disks, and heads that reach them.
class Cluster {
 public:
  struct Host {
    explicit Host(Loop& loop) : network(loop) {}

    SimNetwork network;
    std::vector<size_t> disks;  // Which are also the ids of their members.
    std::unique_ptr<remote::ChunkServer> server;
    bool lossy = false;  // Now and then a packet is dropped, repeated or late.
  };

  // With `elects`, heads have leases and a witness that all of them see.
  Cluster(uint64_t seed, bool elects);
  Cluster(const Cluster&) = delete;
  Cluster& operator=(const Cluster&) = delete;
  ~Cluster();

  SimLoop& loop() { return loop_; }
  Random& random() { return random_; }
  const std::vector<std::string>& log() const { return log_; }
  bool elects() const { return elects_; }

  void AddHost(size_t disks, uint64_t disk_bytes, Duration latency = std::chrono::microseconds(50));
  size_t hosts() const { return hosts_.size(); }
  Host& host(size_t index) { return hosts_[index]; }
  SimDisk& disk(size_t index) { return disks_[index]; }
  uint64_t WrittenBytes() const;

  // After a power cut, nobody is told that the connections are gone.
  void StopServer(size_t index, Machine::Crash how);
  void StartServer(size_t index);

  Status Create(PoolSpec spec);
  Head& AddHead();
  Task<Result<Candidate>> Dial(const Head& head, size_t disk);

 private:
  friend class Head;

  SimNetwork::Fate FateOf(const Host& host, int client, const remote::Packet* packet);

  SimLoop loop_;
  Random random_;
  std::vector<std::string> log_;
  LogSink old_sink_;
  bool elects_;
  std::deque<SimDisk> disks_;
  std::deque<Host> hosts_;
  std::deque<Head> heads_;
  Uuid pool_id_{};
  std::optional<Witness> witness_;
};

}  // namespace raidx
