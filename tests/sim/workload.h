#pragma once

#include <list>
#include <optional>

#include "io/signal.h"
#include "sim/checked_volume.h"
#include "sim/keeper.h"

namespace raidx {

// The simulation's users: clients that send random requests, and an administrator who changes the
// volumes. It knows which errors are excusable.
class Workload {
 public:
  Workload(Machine& machine, Faults& faults, uint64_t chunk_bytes, bool upkeep,
           SimulationCounts& counts);

  // It is never destroyed, so the pool stays this tolerant.
  Task<Status> MakeFirstVolume(uint32_t tolerate);

  // Until the machine crashes, or the clients have had enough.
  Task<Status> Run();
  Task<Status> Audit();

  void AllFlushed();
  void Crashed();
  // After an opening: a change that the crash cut short has happened wholly or not at all.
  Status Reconcile();

 private:
  struct Subject {
    CheckedVolume volume;
    uint32_t tolerate = 0;
    bool thin = false;
    uint64_t cursor = 0;  // Where the last request ended.
    uint32_t requests = 0;
    bool changing = false;
    bool damaged = false;  // More disks have failed than it tolerated.

    bool is_snapshot() const { return volume.name().contains('@'); }
  };
  // A change whose outcome is not known.
  struct Doubt {
    std::string name;
    bool may_appear = false;
    bool may_vanish = false;
    std::optional<uint64_t> size_bytes;
    // What these are, if they have come to be. A rollback has, if its volume has another layer.
    std::list<Subject> newcomers;
    VolumeId old_layer{};
  };

  bool Going() const { return status_ && !machine_.crashed() && requests_left_ > 0; }
  Task<> Client();
  Task<Status> Request(Subject& subject);
  Task<Status> Stream(Subject& subject, uint64_t offset);
  ByteRange ChooseRange(Subject& subject);
  Task<> Administrator();
  Task<Status> Create(VolumeSpec spec);
  Task<Status> Change(Subject& subject);
  Task<Status> Convert(Subject& subject);
  Task<Status> ChangeLayers();
  Task<Status> Snapshot();
  Task<Status> Branch(Subject& snapshot, bool rollback);
  Status CheckChanges(Subject& before, Subject& after);
  Subject Derive(const Subject& from, const std::string& name, Model model);
  VolumeId LayerOf(const std::string& name);
  Task<Status> RepairAll();
  void NoteDamage();
  Subject& AnySubject();
  Subject& AnyVolume();
  VolumeSpec ChooseSpec(uint32_t tolerate);
  uint64_t ChooseSize();
  void Judge(const Subject* subject, const Status& status);

  Machine& machine_;
  Random& random_;
  Faults& faults_;
  uint64_t chunk_bytes_;
  SimulationCounts& counts_;

  std::optional<Keeper> keeper_;
  uint32_t tolerate_ = 0;  // Of the first volume.
  std::list<Subject> subjects_;
  Doubt doubt_;
  uint32_t volumes_made_ = 0;
  uint64_t requests_left_ = 0;
  uint64_t flush_odds_ = 1;
  uint64_t small_odds_ = 1;
  uint64_t layer_odds_;  // 0: this pool never has a snapshot.
  Status status_;
  Signal request_ended_;
};

}  // namespace raidx
