// pool-scale: measures full pools of any size. The pool and its metadata are real, and run on the
// real clock; the disks store no data and answer at once.

#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <span>

#include "control/arguments.h"
#include "io/uring_loop.h"
#include "measurements.h"

namespace raidx {
namespace {

constexpr const char* kUsage =
    "usage: pool-scale SIZE MEMBERS VOLUMES copy|parity   its time to open, memory and pauses\n"
    "       pool-scale snapshots                          the pauses of a snapshot of 1 TiB\n";

struct Experiment {
  uint64_t stored_bytes = kTiB;
  uint32_t members = 6;
  uint32_t volumes = 1;
  uint64_t spare_percent = 300;  // A snapshot renews the reservation.
  Redundancy redundancy = Redundancy::kParity;
  decltype(&MeasureGrowth) measure = MeasureSnapshotPauses;
};

Result<Experiment> Parse(std::span<char*> words) {
  Experiment experiment;
  if (words.size() == 1 && std::string_view(words[0]) == "snapshots") return experiment;
  if (words.size() != 4) return Fail(ErrorCode::kInvalid, "it takes one word or four");
  experiment.measure = MeasureGrowth;
  experiment.spare_percent = 3;  // For the metadata and the reserve.
  RAIDX_ASSIGN(experiment.stored_bytes, ParseSize(words[0]));
  RAIDX_ASSIGN(experiment.members, ParseCount(words[1]));
  RAIDX_ASSIGN(experiment.volumes, ParseCount(words[2]));
  RAIDX_ASSIGN(experiment.redundancy, ParseRedundancy(words[3]));
  if (experiment.members < 2 || experiment.members > kMaxMembers || experiment.volumes == 0)
    return Fail(ErrorCode::kInvalid, "it takes 2 to {} members and a volume", kMaxMembers);
  return experiment;
}

// So that each step starts with fresh memory.
bool InChild(const std::function<Task<Status>(Loop&)>& work) {
  const pid_t child = fork();
  if (child == 0) {
    const Result<std::unique_ptr<UringLoop>> loop = UringLoop::Create();
    const Status status = loop ? (*loop)->Run(work(**loop)) : Failure(loop.error());
    if (!status) fmt::print(stderr, "pool-scale: {}\n", status.error().message());
    std::_Exit(std::fflush(stdout) == 0 && status ? 0 : 1);
  }
  int status = -1;
  return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

Task<Status> Fill(Loop& loop, const Media& media, Experiment experiment, Uuid* id) {
  HollowPool pool(loop, media);
  VolumeSpec each{.size_bytes = RoundDown(experiment.stored_bytes / experiment.volumes, kMiB),
                  .redundancy = experiment.redundancy};
  RAIDX_CO_ASSIGN(*id, co_await pool.CreateFull(std::move(each), experiment.volumes));
  co_return Ok();
}

bool Run(const Experiment& experiment) {
  // Parity is at most 8+1 wide.
  const uint64_t k =
      experiment.redundancy == Redundancy::kParity ? std::min(experiment.members - 1, 8U) : 1;
  const uint64_t raw_bytes =
      experiment.stored_bytes / k * (k + 1) / 100 * (100 + experiment.spare_percent);
  Media media;
  for (uint32_t i = 0; i < experiment.members; ++i)
    media.emplace_back(RoundUp(raw_bytes / experiment.members, kMiB));
  void* shared =
      mmap(nullptr, sizeof(Uuid), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  Check(shared != MAP_FAILED, "memory is available");
  auto* id = static_cast<Uuid*>(shared);
  return InChild([&](Loop& loop) { return Fill(loop, media, experiment, id); }) &&
         InChild([&](Loop& loop) { return experiment.measure(loop, media, *id); });
}

}  // namespace
}  // namespace raidx

int main(int argc, char** argv) {  // NOLINT(bugprone-exception-escape): only bad_alloc can.
  const auto experiment = raidx::Parse(std::span(argv, argc).subspan(1));
  if (experiment) return raidx::Run(*experiment) ? 0 : 1;
  fmt::print(stderr, "pool-scale: {}\n{}", experiment.error().message(), raidx::kUsage);
  return 2;
}
