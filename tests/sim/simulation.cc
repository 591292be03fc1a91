#include "sim/simulation.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <tuple>

#include "pool/parts.h"
#include "sim/cluster_simulation.h"
#include "sim/faults.h"
#include "sim/workload.h"

namespace raidx {
namespace {

using std::chrono::microseconds;

template <class T>
T AnyOf(Random& random, std::initializer_list<T> choices) {
  return choices.begin()[random.Below(choices.size())];
}

class Simulation {
 public:
  Simulation(uint64_t seed, SimulationCounts& counts, bool verbose)
      : machine_(seed), random_(machine_.random()), counts_(counts), verbose_(verbose) {}

  Status Run() {
    Status status = SetUp();
    for (uint64_t lives = random_.Between(4, 24); status && lives > 0; --lives) status = Live();
    if (status) status = WindUp();
    Note("the end");
    counts_.events += machine_.events();
    counts_.jobs_finished +=
        static_cast<uint64_t>(std::ranges::count(machine_.told(), "job-finished"));
    return status;
  }

 private:
  Status SetUp() {
    const uint64_t disks = random_.Between(2, 7);
    const auto tolerate =
        static_cast<uint32_t>(random_.Between(1, std::min<uint64_t>(disks - 1, 3)));
    // The pool may start out less tolerant than its first volume.
    PoolSpec spec{.name = "sim", .tolerate = random_.OneIn(3) ? 1 : tolerate};
    uint64_t base_bytes = 16 * kMiB;
    uint64_t chunk_bytes = 4 * kKiB << random_.Below(5);
    if (random_.OneIn(128)) {  // As in large pools. They are slow to simulate.
      chunk_bytes = AnyOf(random_, {2 * kMiB, 2 * kMiB, 4 * kMiB, 8 * kMiB});
      base_bytes = 20 * chunk_bytes;
    } else if (random_.OneIn(10)) {
      chunk_bytes = AnyOf(random_, {4 * kKiB, 64 * kKiB, 256 * kKiB});
    } else {
      spec.geometry = TinyGeometry(chunk_bytes, AnyOf(random_, {256 * kKiB, 512 * kKiB}));
      base_bytes = 2 * spec.geometry->ring_bytes + (760 + 64 * disks) * kKiB + 6 * chunk_bytes +
                   disks * kGiB * 3 / 4 / chunk_bytes;
    }
    spec.chunk_bytes = chunk_bytes;
    const bool mostly_slow = random_.OneIn(3);
    for (uint64_t i = 0; i < disks; ++i) {
      machine_.AddDisk(
          base_bytes + random_.Below(768 * kKiB),
          microseconds(mostly_slow && random_.OneIn(2) ? 5000
                                                       : AnyOf(random_, {0, 50, 50, 200, 5000})));
    }
    Note(fmt::format("{} disks, tolerate {}, chunks of {}", disks, tolerate, chunk_bytes));
    RAIDX_TRY(machine_.Create(spec));
    has_upkeep_ = !random_.OneIn(5);
    machine_.set_upkeep(has_upkeep_);
    RAIDX_TRY(machine_.Open());
    faults_.emplace(machine_, tolerate, counts_);
    workload_.emplace(machine_, *faults_, chunk_bytes, has_upkeep_, counts_);
    RAIDX_TRY(machine_.loop().Run(workload_->MakeFirstVolume(tolerate)));
    return machine_.Close();
  }

  void ChooseTunables() {
    machine_.tunables() = {
        .write_buffer_bytes = AnyOf<uint64_t>(random_, {0, 16 * kKiB, 256 * kKiB, kMiB, 64 * kMiB}),
        .read_cache_bytes = AnyOf<uint64_t>(random_, {0, 64 * kKiB, 4 * kMiB}),
        .checksum_cache_bytes = AnyOf<uint64_t>(random_, {0, kMiB}),
        .rebuild_delay = microseconds(AnyOf(random_, {0, 20'000, 300'000'000})),
        .instant_repair = random_.OneIn(2),
        .tuner = !random_.OneIn(4),
        .discard_delay = microseconds(AnyOf(random_, {0, 0, 200, 1'000'000})),
        .read_policy = AnyOf(random_, {ReadPolicy::kDirect, ReadPolicy::kHedged,
                                       ReadPolicy::kHedged, ReadPolicy::kForkJoin}),
        .rails = random_.OneIn(3),
        .rails_period = microseconds(AnyOf(random_, {1000, 5000, 100'000}))};
  }

  // From one opening to the crash that ends it.
  Status Live() {
    ChooseTunables();
    faults_->BetweenLives();
    const auto how = random_.OneIn(4) ? Machine::Crash::kKill : Machine::Crash::kPowerCut;
    if (random_.OneIn(4)) machine_.CrashAfter(random_.Below(100 * machine_.disks()), how);
    const Status opened = machine_.Open();
    Note(fmt::format("open: {}", opened ? "ok" : opened.error().message()));
    if (!opened && !machine_.crashed()) return Within("the pool does not open", opened.error());
    if (opened) {
      RAIDX_TRY(workload_->Reconcile());
      if (!random_.OneIn(3)) RAIDX_TRY(machine_.loop().Run(workload_->Audit()));
      machine_.CrashAfter(random_.Below(uint64_t{64} << random_.Below(10)), how);
      RAIDX_TRY(machine_.loop().Run(workload_->Run()));
      CountTuning();
      CountReads();
      if (!machine_.crashed()) RAIDX_TRY(AuditBooks());
      if (!random_.OneIn(4) && !machine_.crashed()) machine_.CrashNow(how);
      const Status closed = machine_.Close();
      if (!closed && !machine_.crashed()) return Within("the pool does not close", closed.error());
      if (closed) workload_->AllFlushed();
    }
    machine_.CancelCrash();
    Note(machine_.crashed() ? "crash" : "clean stop");
    counts_.crashes += machine_.crashed() ? 1 : 0;
    counts_.crashes_in_recovery += opened ? 0 : 1;
    workload_->Crashed();
    return Ok();
  }

  // No chunk is leaked or owned twice, and all that is counted step by step is right.
  Status AuditBooks() {
    const PoolParts& parts = machine_.pool().parts();
    return parts.core.tables.Audit(parts.reshaper.in_transit(), !parts.core.IsFreeing());
  }

  void CountReads() {
    const ReadCounts reads = machine_.pool().Report().reads;
    counts_.hedged_reads += reads.hedged;
    counts_.avoiding_reads += reads.avoided;
    counts_.lives_on_rails += machine_.tunables().rails ? 1 : 0;
  }

  void CountTuning() {
    if (!has_upkeep_) return;
    const TunerReport tuning = machine_.upkeep().Tuning();
    counts_.tuning_moves += tuning.moves;
    counts_.lives_with_mirrors += tuning.borrowed_bytes > 0 ? 1 : 0;
  }

  // Loses as many disks as are left to lose, checks everything, and that no chunk has leaked.
  Status WindUp() {
    faults_->LoseTheRest();
    RAIDX_TRY(machine_.Open());
    RAIDX_TRY(workload_->Reconcile());
    RAIDX_TRY(machine_.loop().Run(workload_->Audit()));
    for (const MemberReport& member : machine_.pool().Report().members) {
      counts_.mended_blocks += member.mended_blocks;
    }
    for (size_t index = 0; index < machine_.disks(); ++index)
      counts_.discarded_bytes += machine_.disk(index).discarded_bytes();
    std::vector<std::string> names = machine_.pool().VolumeNames();
    while (!names.empty()) {
      std::swap(names.back(), names[random_.Below(names.size())]);
      RAIDX_TRY(machine_.loop().Run(machine_.pool().DestroyVolume(names.back())));
      names.pop_back();
      machine_.loop().Run(machine_.pool().parts().reaper.AwaitIdle());
      RAIDX_TRY(AuditBooks());
    }
    if (!machine_.pool().parts().core.tables.volumes().empty())
      return Fail(ErrorCode::kCorrupt, "a layer has leaked");
    const auto used = [&] {
      uint64_t bytes = 0;
      for (const MemberReport& member : machine_.pool().Report().members)
        bytes += member.data_bytes;
      return bytes;
    };
    if (used() != 0) return Fail(ErrorCode::kCorrupt, "{} bytes have leaked", used());
    RAIDX_TRY(machine_.Close());
    RAIDX_TRY(machine_.Open());
    if (used() != 0) return Fail(ErrorCode::kCorrupt, "{} bytes came back", used());
    return machine_.Close();
  }

  void Note(const std::string& line) {
    if (!verbose_) return;
    while (logged_ < machine_.log().size()) fmt::print("  log: {}\n", machine_.log()[logged_++]);
    fmt::print("event {}: {}\n", machine_.events(), line);
  }

  Machine machine_;
  Random& random_;
  SimulationCounts& counts_;
  bool verbose_;
  bool has_upkeep_ = false;
  size_t logged_ = 0;
  std::optional<Faults> faults_;
  std::optional<Workload> workload_;
};

std::array<char, 100> abort_message;
size_t abort_message_size = 0;

extern "C" void SayWhichSeed(int signal) {
  std::ignore = std::signal(signal, SIG_DFL);
  std::ignore = write(STDERR_FILENO, abort_message.data(), abort_message_size);
}

}  // namespace

Status Simulate(uint64_t seed, SimulationCounts& counts, bool verbose) {
  const std::string replay = fmt::format("replay with: raidx-sim --seed {}", seed);
  abort_message_size = (replay + "\n").copy(abort_message.data(), abort_message.size());
  const auto on_abort = std::signal(SIGABRT, SayWhichSeed);
  const auto on_fault = std::signal(SIGSEGV, SayWhichSeed);
  ++counts.seeds;
  const Status status = seed % 8 == 7 ? SimulateCluster(seed, counts, verbose)
                                      : Simulation(seed, counts, verbose).Run();
  std::ignore = std::signal(SIGABRT, on_abort);
  std::ignore = std::signal(SIGSEGV, on_fault);
  if (!status) return Fail(status.error().code(), "{}; {}", status.error().message(), replay);
  return Ok();
}

Status SimulateCrashes(uint64_t first_seed, uint64_t crashes, SimulationCounts& counts,
                       uint64_t step) {
  for (uint64_t seed = first_seed; counts.crashes < crashes; seed += step)
    RAIDX_TRY(Simulate(seed, counts));
  return Ok();
}

}  // namespace raidx
