#include "sim/cluster.h"

#include <algorithm>

#include "io/task_group.h"
#include "remote/client.h"

namespace raidx {
namespace {

constexpr Duration kLease = std::chrono::seconds(3);

Task<Result<std::shared_ptr<Device>>> OpenSimDisk(SimDisk* disk) { co_return disk->Connect(); }

}  // namespace

Random& Head::random() { return cluster_.random(); }

Task<Result<CreatedPool>> Head::Create(PoolSpec spec) {
  std::vector<Candidate> candidates = co_await Connect();
  co_return co_await CreatePool(cluster_.loop(), random(), std::move(spec), std::move(candidates));
}

Task<Status> Head::Open(std::optional<Fence> resume, bool force) {
  OpenOptions options{
      .pool_id = cluster_.pool_id_, .tunables = tunables_, .force = force, .resume = resume};
  options.witness = cluster_.witness_;
  options.candidates = co_await Connect();
  RAIDX_CO_ASSIGN(pool_, co_await Pool::Open(cluster_.loop(), random(), *this, std::move(options)));
  upkeep_ = std::make_unique<Upkeep>(*pool_);
  co_return Ok();
}

Task<> Head::AwaitJobs() { return raidx::AwaitJobs(cluster_.loop(), *upkeep_); }

Task<Status> Head::Close() {
  if (!is_open()) co_return Ok();
  co_await upkeep_->Stop();
  upkeep_.reset();
  Status status = co_await pool_->Close();
  pool_.reset();
  co_return status;
}

bool Head::PassesPacket() {
  if (crashed()) return false;
  --packets_left_;
  return true;
}

Task<> Head::LoseElection() {
  if (!cluster_.elects() || lease_end_) co_return;
  lease_end_ = cluster_.loop().Now() + kLease;
  co_await cluster_.loop().Sleep(kLease);
}

// Without an election it is kept all the same, to show that nobody goes by it.
Task<Status> Head::Keep(Witness witness) {
  co_await cluster_.loop().Sleep(std::chrono::microseconds(200));
  if (crashed() || lease_end_) co_return Fail(ErrorCode::kIo, "it has no lease");
  cluster_.witness_ = std::move(witness);
  co_return Ok();
}

std::optional<Duration> Head::LeaseEnd() const {
  if (!cluster_.elects()) return {};
  return lease_end_.value_or(cluster_.loop().Now() + kLease);
}

Task<Result<Candidate>> Head::Reopen(MemberId id, std::string /*last_locator*/) {
  return cluster_.Dial(*this, Raw(id));
}

Task<std::vector<Candidate>> Head::Connect() {
  std::vector<Result<Candidate>> results(cluster_.disks_.size());
  TaskGroup dials(cluster_.loop());
  for (size_t disk = 0; disk < results.size(); ++disk)
    dials.Spawn(cluster_.Dial(*this, disk), &results[disk]);
  co_await dials.Join();
  std::vector<Candidate> candidates;
  for (Result<Candidate>& result : results) {
    if (result) candidates.push_back(std::move(*result));
  }
  co_return candidates;
}

Cluster::Cluster(uint64_t seed, bool elects)
    : random_(seed),
      old_sink_(SetLogSink([this](Severity, std::string_view line) {
        log_.push_back(fmt::format("{:.4f} {}", Seconds(loop_.Now()), line));
      })),
      elects_(elects) {}

// Requests that were given up end with their sessions.
Cluster::~Cluster() {
  for (Head& head : heads_) head.CrashAfter(0);
  for (size_t index = 0; index < hosts(); ++index) StopServer(index, Machine::Crash::kKill);
  for (Head& head : heads_) std::ignore = loop_.Run(head.Close());
  loop_.Run(loop_.Sleep(std::chrono::minutes(2)));
  SetLogSink(std::move(old_sink_));
}

void Cluster::AddHost(size_t disks, uint64_t disk_bytes, Duration latency) {
  Host& added = hosts_.emplace_back(loop_);
  while (added.disks.size() < disks) {
    added.disks.push_back(disks_.size());
    disks_.emplace_back(loop_, random_, disk_bytes, latency);
  }
  added.network.set_filter(
      [this, &added](int client, SimNetwork::Way, const remote::Packet* packet) {
        return FateOf(added, client, packet);
      });
  StartServer(hosts() - 1);
}

uint64_t Cluster::WrittenBytes() const {
  uint64_t bytes = 0;
  for (const SimDisk& each : disks_) bytes += each.written_bytes();
  return bytes;
}

void Cluster::StopServer(size_t index, Machine::Crash how) {
  Host& stopped = host(index);
  stopped.server.reset();
  for (const size_t each : stopped.disks) {
    disk(each).Disconnect();
    if (how == Machine::Crash::kPowerCut) disk(each).CutPower();
  }
  if (how == Machine::Crash::kKill) stopped.network.CloseAll();
}

void Cluster::StartServer(size_t index) {
  Host& started = host(index);
  if (started.server) return;
  started.server = std::make_unique<remote::ChunkServer>(loop_, random_, started.network);
  for (const size_t each : started.disks) {
    started.server->AddDisk(std::to_string(each), [one = &disk(each)] { return OpenSimDisk(one); });
  }
}

Status Cluster::Create(PoolSpec spec) {
  RAIDX_ASSIGN(const CreatedPool created, loop_.Run(AddHead().Create(std::move(spec))));
  pool_id_ = created.id;
  return Ok();
}

Head& Cluster::AddHead() { return heads_.emplace_back(*this, static_cast<int>(heads_.size())); }

Task<Result<Candidate>> Cluster::Dial(const Head& head, size_t disk) {
  const auto holder = std::ranges::find_if(
      hosts_, [disk](const Host& each) { return std::ranges::count(each.disks, disk) > 0; });
  remote::SessionOptions options{std::to_string(disk),
                                 fmt::format("host{}", holder - hosts_.begin()),
                                 std::chrono::seconds(1)};
  Candidate candidate{fmt::format("head{}:{}/{}", head.number(), options.host, disk)};
  RAIDX_CO_ASSIGN(candidate.device,
                  co_await remote::OpenSession(loop_, holder->network.Connect(head.number()),
                                               std::move(options)));
  co_return candidate;
}

SimNetwork::Fate Cluster::FateOf(const Host& host, int client, const remote::Packet* packet) {
  using Fate = SimNetwork::Fate;
  if (packet != nullptr && !heads_[static_cast<size_t>(client)].PassesPacket()) return Fate::kDrop;
  if (!host.lossy || !random_.OneIn(30)) return Fate::kDeliver;
  constexpr std::array kMishaps = {Fate::kDrop, Fate::kRepeat, Fate::kHold};
  return kMishaps[random_.Below(kMishaps.size())];
}

}  // namespace raidx
