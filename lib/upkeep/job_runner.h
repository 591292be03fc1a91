#pragma once

#include <array>
#include <vector>

#include "upkeep/layout_jobs.h"
#include "upkeep/repair_jobs.h"
#include "upkeep/scrub_job.h"
#include "upkeep/upkeep.h"

namespace raidx {

// Runs the jobs, one at a time and the most pressing first. Whenever the pool changes it starts
// again from the top, so a rebuild never waits for a scrub.
class JobRunner {
 public:
  explicit JobRunner(PoolParts& parts);

  Task<> Work();
  void Stop();

  ScrubJob& scrub() { return scrub_; }

  // Counts anew what each job has left, for Report().
  Task<> Count();
  std::vector<JobReport> Report() const;
  bool idle() const { return !working_ && !HasNews(); }
  // Whether a job that moves chunks is under way; and whether one cannot go on.
  bool IsMoving() const;
  bool IsStuck() const;

 private:
  struct Run {
    Job* job = nullptr;
    bool listed = false;
    bool announced = false;
    uint64_t done_bytes = 0;
    uint64_t read_bytes = 0;
    uint64_t left_bytes = 0;
    uint64_t left_items = 0;
    std::string subject;
    std::string blocked;
    std::string told;  // The obstacle that was last announced.
  };
  struct Sweep {
    bool progressed = false;
    bool try_again = false;
  };
  // Items in order, of which some have begun.
  struct Flight {
    std::vector<Job::Item> items;
    std::vector<bool> ended;
    size_t reached = 0;
  };

  bool HasNews() const;
  bool IsInterrupted() const { return stopping_ || !core_.status() || core_.changes != seen_; }
  uint64_t TotalRoom() const;
  Task<> Cycle();
  void NoteObstacles();
  Task<> TakeUpNewRoom();
  Task<bool> RunJob(Run& run);
  Task<> EndJob(Run& run);
  Task<Sweep> SweepOnce(Run& run);
  Task<std::vector<Job::Item>> Collect(Run& run, std::optional<Job::Item> after);
  Task<> Recount(Run& run, std::function<void(const Job::Item&)> visit = {});
  size_t MostRunning(const Job::Need& need) const;
  Task<> LoadAhead(std::span<const Job::Item> items);
  Task<> DoItem(Run& run, Flight& flight, size_t index, Sweep& sweep);

  PoolParts& parts_;
  Core& core_;
  RebuildJob rebuild_{parts_};
  DrainJob drain_{parts_};
  ConvertJob convert_{parts_};
  SpreadJob spread_{parts_};
  RecolourJob recolour_{parts_};
  ScrubJob scrub_{parts_};
  std::array<Run, 6> runs_{
      {{&rebuild_}, {&drain_}, {&convert_}, {&spread_}, {&recolour_}, {&scrub_}}};

  uint64_t seen_ = 0;
  std::optional<uint64_t> room_when_stuck_;
  bool working_ = false;
  bool stopping_ = false;
};

}  // namespace raidx
