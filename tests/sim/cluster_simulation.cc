#include "sim/cluster_simulation.h"

#include "io/task_group.h"
#include "sim/checked_volume.h"
#include "sim/cluster.h"

namespace raidx {
namespace {

constexpr uint64_t kClusterChunkBytes = 16 * kKiB;
constexpr uint64_t kClusterVolumeBytes = 512 * kKiB;

// Whichever head the clients are with.
class ClusterSimulation final : private PoolRunner {
 public:
  ClusterSimulation(uint64_t seed, SimulationCounts& counts)
      : cluster_(seed, seed / 8 % 2 == 0), random_(cluster_.random()), counts_(counts) {}

  const std::vector<std::string>& log() const { return cluster_.log(); }

  Status Run() {
    const uint64_t hosts = random_.Between(cluster_.elects() ? 2 : 3, 5);
    tolerate_ = hosts == 5 ? 2 : 1;
    for (uint64_t i = 0; i < hosts; ++i) {
      cluster_.AddHost(random_.OneIn(4) ? 2 : 1, 3 * kMiB,
                       std::chrono::microseconds(random_.OneIn(5) ? 5000 : 50));
    }
    RAIDX_TRY(cluster_.Create(
        {.name = "sim", .tolerate = tolerate_, .geometry = TinyGeometry(kClusterChunkBytes)}));
    cluster_.loop().Run(Lives());
    return status_;
  }

 private:
  enum class End : uint8_t { kCrash, kCutOff, kReplaced, kBlackout };

  Pool& pool() override { return head_->pool(); }
  Random& random() override { return random_; }
  Tunables& tunables() override { return head_->tunables(); }
  bool crashed() const override { return ending_; }

  void Judge(const Status& status) {
    if (status_ && !status && (!ending_ || status.error().code() == ErrorCode::kCorrupt))
      status_ = status;
  }
  Task<> Pause(uint64_t most_ms) {
    return cluster_.loop().Sleep(std::chrono::microseconds(random_.Below(1000 * most_ms)));
  }

  Task<> Lives() {
    TaskGroup former_heads(cluster_.loop());
    head_ = co_await OpenAnother(std::nullopt);
    if (head_ == nullptr) co_return;
    VolumeSpec spec{.name = "v", .size_bytes = kClusterVolumeBytes};
    if (cluster_.hosts() > 2 && !random_.OneIn(3))
      spec.code = tolerate_ == 2 && random_.OneIn(2) ? "zigzag" : "ssd";
    const Status made = co_await pool().CreateVolume(spec);
    Judge(made);
    for (uint64_t lives = random_.Between(3, 10); status_ && lives > 0; --lives) {
      co_await Live(former_heads);
    }
    if (status_) co_await Repair();
    if (status_) co_await LoseHostsAndAudit();
    co_await former_heads.Join();
  }

  // From the clients' first request to a head, until the next has taken over.
  Task<> Live(TaskGroup& former_heads) {
    serving_ = true;
    TaskGroup clients(cluster_.loop());
    for (uint64_t count = random_.Between(1, 4); count > 0; --count) clients.Spawn(Client());
    for (uint64_t strikes = random_.Below(5); strikes > 0; --strikes) {
      co_await Pause(random_.OneIn(3) ? 6000 : 20);
      Strike();
      if (random_.OneIn(4)) co_await Repair();
    }
    co_await Pause(30);
    // The old head may then be left with a full buffer, and nothing under way.
    if (random_.OneIn(2)) {
      serving_ = false;
      co_await clients.Join();
    }

    Head* const old = head_;
    const auto end = static_cast<End>(random_.Below(4));
    Log(Severity::kInfo, "head {} meets end {}", old->number(), std::to_underlying(end));
    ending_ = true;
    ++counts_.crashes;
    ++counts_.takeovers;
    Head* const next = co_await Succeed(*old, end);
    serving_ = false;
    former_heads.Spawn(Retire(*old, next != nullptr));
    co_await clients.Join();
    retired_ = old;
    if (next == nullptr) co_return;
    head_ = next;
    ending_ = false;
    volume_.model().Crash();
    const Status audited = co_await volume_.Audit();
    Judge(audited);
  }

  Task<Head*> Succeed(Head& old, End end) {
    if (end == End::kCrash) old.CrashAfter(random_.Below(40));
    for (size_t index = 0; index < cluster_.hosts(); ++index) {
      if (end == End::kCutOff) cluster_.host(index).network.Hold(old.number());
      // Its word that it has restarted does not get through to a head that is cut off.
      if (end == End::kBlackout || (end == End::kCutOff && random_.OneIn(4))) Restart(index);
    }
    co_await old.LoseElection();
    std::optional<Fence> resume;
    if (end == End::kBlackout) {
      resume = old.pool().fence();
      serving_ = false;
      while (old.pool().status()) co_await Pause(1000);
    } else if (random_.OneIn(3)) {
      co_await OpenInVain();
    }
    co_return co_await OpenAnother(resume);
  }

  Head& NewHead() {
    Head& head = cluster_.AddHead();
    head.tunables() = {.write_buffer_bytes = random_.OneIn(3) ? 0 : 64 * kKiB << random_.Below(6),
                       .member_timeout = std::chrono::seconds(random_.OneIn(2) ? 1 : 30),
                       .rebuild_delay = std::chrono::seconds(random_.OneIn(3) ? 1 : 300),
                       .discard_delay = std::chrono::milliseconds(random_.Below(2))};
    return head;
  }

  Task<Head*> OpenAnother(std::optional<Fence> resume) {
    Head& head = NewHead();
    const Status opened = co_await head.Open(resume);
    Log(Severity::kInfo, "head {} opens: {}", head.number(),
        opened ? "ok" : opened.error().message());
    if (opened) co_return &head;
    // An opening that came to nothing can leave a later fence, which a resumer must respect.
    if (resume && opened.error().code() == ErrorCode::kFenced)
      co_return co_await OpenAnother(std::nullopt);
    if (status_) status_ = Within("the pool does not open", opened.error());
    co_return nullptr;
  }

  // A head that crashes on the way; or one that reaches only hosts that may be stale.
  Task<> OpenInVain() {
    Head& head = NewHead();
    const bool minority = random_.OneIn(2) && 2 * faulty_.size() < cluster_.hosts();
    for (size_t index = 0; minority && index < cluster_.hosts(); ++index) {
      if (!faulty_.contains(index)) cluster_.host(index).network.Cut(head.number());
    }
    if (!minority) head.CrashAfter(random_.Below(cluster_.hosts() * 40 << random_.Below(3)));
    const Status opened = co_await head.Open();
    Log(Severity::kInfo, "head {} tries: {}", head.number(),
        opened ? "ok" : opened.error().message());
    if (opened && minority) status_ = Fail(ErrorCode::kCorrupt, "a minority has opened the pool");
    head.CrashAfter(0);
    std::ignore = co_await head.Close();
    ++counts_.crashes;
    counts_.crashes_in_recovery += opened ? 0 : 1;
  }

  // Whatever the old head has sent arrives at some time, and it goes on until it notices.
  Task<> Retire(Head& old, bool replaced) {
    TaskGroup probes(cluster_.loop());
    if (replaced) probes.Spawn(ExpectSilence(old));
    co_await Pause(random_.OneIn(2) ? 50 : 8000);
    for (size_t index = 0; index < cluster_.hosts(); ++index) {
      cluster_.host(index).network.Mend(old.number());
      cluster_.host(index).network.Release(old.number());
      co_await Pause(20);
    }
    co_await probes.Join();
    while (retired_ == nullptr || retired_->number() < old.number()) co_await Pause(100);
    std::ignore = co_await old.Close();
  }

  Task<> ExpectSilence(Head& old) {
    const std::shared_ptr<Device> device = old.pool().OpenVolume("v").value();
    const Result<Rope> read =
        co_await device->Read(random_.Below(kClusterVolumeBytes / kBlockBytes) * kBlockBytes, 1);
    if (read && status_) status_ = Fail(ErrorCode::kCorrupt, "a head answers after its successor");
  }

  Task<> Client() {
    for (uint64_t left = random_.Below(150); serving_ && status_ && left > 0; --left) {
      const uint64_t offset = random_.Below(kClusterVolumeBytes / kSectorBytes) * kSectorBytes;
      const uint64_t length = random_.Between(1, 8 << random_.Below(6)) * kSectorBytes;
      const ByteRange range{offset, std::min(length, kClusterVolumeBytes - offset)};
      ++counts_.requests;
      const Status status = co_await Request(range);
      Judge(status);
      co_await Pause(random_.OneIn(20) ? 2000 : 1);
    }
  }

  Task<Status> Request(ByteRange range) {
    const uint64_t dice = random_.Below(10);
    if (dice < 3) return volume_.Read(range);
    if (dice < 5) return volume_.Flush();
    return dice < 6 ? volume_.Zero(range, ZeroMode::kTrim) : volume_.Write(range);
  }

  void Restart(size_t index) {
    ++counts_.server_restarts;
    cluster_.StopServer(index, static_cast<Machine::Crash>(random_.Below(2)));
    cluster_.StartServer(index);
  }

  // Never at more hosts than the pool tolerates, until it has been repaired.
  void Strike() {
    if (faulty_.size() < tolerate_) faulty_.insert(random_.Below(cluster_.hosts()));
    const size_t index =
        *std::next(faulty_.begin(), static_cast<int>(random_.Below(faulty_.size())));
    Cluster::Host& host = cluster_.host(index);
    const uint64_t dice = random_.Below(8);
    Log(Severity::kInfo, "fault {} strikes host {}", dice, index);
    if (dice < 2) Restart(index);
    if (dice == 2) cluster_.StopServer(index, static_cast<Machine::Crash>(random_.Below(2)));
    if (dice == 3) host.network.Cut();
    if (dice == 4) host.network.Hold();
    if (dice == 5) host.lossy = true;
    if (dice > 5) Heal(index);
  }

  void Heal(size_t index) {
    Cluster::Host& host = cluster_.host(index);
    cluster_.StartServer(index);
    host.lossy = false;
    host.network.Mend();
    counts_.late_packets += host.network.held();
    host.network.Release();
  }

  // With no operator's help.
  Task<> Repair() {
    for (const size_t index : faulty_) Heal(index);
    co_await cluster_.loop().Sleep(std::chrono::seconds(70));
    for (int round = 0; round < 5; ++round) {
      co_await head_->AwaitJobs();
      const Status synced = co_await pool().Sync();
      Judge(synced);
      const PoolReport report = pool().Report();
      if (report.health != Health::kHealthy ||
          !std::ranges::all_of(report.members, &MemberReport::online))
        continue;
      ++counts_.full_repairs;
      faulty_.clear();
      co_return;
    }
    const PoolReport report = pool().Report();
    std::string state = fmt::format("its metadata outlasts {}", report.metadata_losses_left);
    for (const MemberReport& member : report.members) {
      if (!member.online) state += fmt::format("; member {}: {}", Raw(member.id), member.absence);
    }
    for (const JobReport& job : head_->upkeep().Jobs())
      state += fmt::format("; {}: {}", job.kind, job.blocked);
    Judge(Fail(ErrorCode::kIo, "the pool does not become healthy: {}", state));
  }

  Task<> LoseHostsAndAudit() {
    while (faulty_.size() < tolerate_) faulty_.insert(random_.Below(cluster_.hosts()));
    for (const size_t index : faulty_) cluster_.StopServer(index, Machine::Crash::kPowerCut);
    const Status audited = co_await volume_.Audit();
    Judge(audited);
  }

  Cluster cluster_;
  Random& random_;
  SimulationCounts& counts_;
  uint32_t tolerate_ = 0;
  std::set<size_t> faulty_;
  CheckedVolume volume_{*this, "v", kClusterVolumeBytes};
  Head* head_ = nullptr;
  const Head* retired_ = nullptr;  // The last that the clients have left.
  bool serving_ = false;
  bool ending_ = false;  // Errors are excused.
  Status status_;
};

}  // namespace

Status SimulateCluster(uint64_t seed, SimulationCounts& counts, bool verbose) {
  ClusterSimulation simulation(seed, counts);
  Status status = simulation.Run();
  for (size_t i = 0; verbose && i < simulation.log().size(); ++i)
    fmt::print("{}\n", simulation.log()[i]);
  return status;
}

}  // namespace raidx
