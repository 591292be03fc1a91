#include "sim/workload.h"

#include <algorithm>

#include "io/task_group.h"
#include "pool/parts.h"

namespace raidx {
namespace {

constexpr size_t kMostVolumes = 4;

std::vector<VolumeReport> VolumesAndSnapshots(const PoolReport& pool) {
  std::vector<VolumeReport> all = pool.volumes;
  all.insert(all.end(), pool.snapshots.begin(), pool.snapshots.end());
  return all;
}

constexpr uint64_t kLargestVolumeBytes = 3 * kMiB;

}  // namespace

Workload::Workload(Machine& machine, Faults& faults, uint64_t chunk_bytes, bool upkeep,
                   SimulationCounts& counts)
    : machine_(machine),
      random_(machine.random()),
      faults_(faults),
      chunk_bytes_(chunk_bytes),
      counts_(counts),
      layer_odds_(random_.Below(3) * 12),
      request_ended_(machine.loop()) {
  if (upkeep) keeper_.emplace(machine, faults, counts);
}

Task<Status> Workload::MakeFirstVolume(uint32_t tolerate) {
  tolerate_ = tolerate;
  for (int attempt = 0; subjects_.empty() && attempt < 100; ++attempt) {
    RAIDX_CO_TRY(co_await Create(ChooseSpec(tolerate)));
  }
  if (subjects_.empty()) co_return Fail(ErrorCode::kNoSpace, "no volume fits");
  co_return Ok();
}

Task<Status> Workload::Run() {
  requests_left_ = random_.Between(1, 400);
  flush_odds_ = uint64_t{1} << random_.Below(7);
  small_odds_ = uint64_t{1} << random_.Below(6);
  TaskGroup users(machine_.loop());
  for (uint64_t clients = random_.Between(1, 6); clients > 0; --clients) users.Spawn(Client());
  users.Spawn(Administrator());
  co_await users.Join();
  co_return status_;
}

Task<Status> Workload::Audit() {
  for (Subject& subject : subjects_) {
    const Status status = co_await subject.volume.Audit();
    Judge(&subject, status);
  }
  co_return status_;
}

void Workload::AllFlushed() {
  for (Subject& subject : subjects_) {
    subject.volume.model().EndFlush(subject.volume.model().BeginFlush());
  }
}

void Workload::Crashed() {
  for (Subject& subject : subjects_) subject.volume.model().Crash();
}

Status Workload::Reconcile() {
  Doubt doubt = std::exchange(doubt_, {});
  std::vector<VolumeReport> found = VolumesAndSnapshots(machine_.pool().Report());
  size_t arrived = 0;
  for (Subject& newcomer : doubt.newcomers) {
    const std::string name = newcomer.volume.name();
    if (LayerOf(name) == doubt.old_layer) continue;
    ++arrived;
    const auto is_it = [&](const Subject& each) { return each.volume.name() == name; };
    const auto old = std::ranges::find_if(subjects_, is_it);
    subjects_.insert(old, std::move(newcomer));
    if (old != subjects_.end()) subjects_.erase(old);
  }
  if (arrived != 0 && arrived != doubt.newcomers.size())
    return Fail(ErrorCode::kCorrupt, "only some of the snapshots of one instant are there");

  for (auto subject = subjects_.begin(); subject != subjects_.end();) {
    const std::string name = subject->volume.name();
    const auto report = std::ranges::find(found, name, &VolumeReport::name);
    if (report == found.end()) {
      if (doubt.name != name || !doubt.may_vanish)
        return Fail(ErrorCode::kCorrupt, "{} is gone", name);
      subject = subjects_.erase(subject);
      continue;
    }
    Model& model = subject++->volume.model();
    if (doubt.name == name && doubt.size_bytes == report->size_bytes)
      model.Resize(report->size_bytes);
    if (model.size_bytes() != report->size_bytes) {
      return Fail(ErrorCode::kCorrupt, "{} has the wrong size", name);
    }
    found.erase(report);
  }
  for (const VolumeReport& report : found) {
    if (doubt.name != report.name || !doubt.may_appear) {
      return Fail(ErrorCode::kCorrupt, "{} is back", report.name);
    }
    subjects_.push_back({{machine_, report.name, std::min(report.size_bytes, 64 * kMiB)},
                         report.scheme.tolerate,
                         report.thin});
  }
  return Ok();
}

Task<> Workload::Client() {
  while (Going()) {
    --requests_left_;
    Subject& subject = random_.OneIn(4) ? AnySubject() : AnyVolume();
    if (!subject.changing) {
      ++subject.requests;
      ++counts_.requests;
      const Status status = co_await Request(subject);
      Judge(&subject, status);
      --subject.requests;
      request_ended_.Notify();
    }
    if (random_.OneIn(500)) faults_.Strike();
    const uint64_t pause_us = random_.OneIn(300) ? 10'000'000 : 300;
    if (random_.OneIn(2))
      co_await machine_.loop().Sleep(std::chrono::microseconds(random_.Below(pause_us)));
  }
}

// The others' requests go on from where it is, and so hit what it has read ahead.
Task<Status> Workload::Stream(Subject& subject, uint64_t offset) {
  const uint64_t step = random_.Between(1, 2 * chunk_bytes_ / kSectorBytes) * kSectorBytes;
  const uint64_t size_bytes = subject.volume.model().size_bytes();
  for (uint64_t left = random_.Between(4, 16); left > 0 && offset < size_bytes; --left) {
    const ByteRange range{offset, std::min(step, size_bytes - offset)};
    RAIDX_CO_TRY(co_await subject.volume.Read(range));
    subject.cursor = offset = range.end();
  }
  co_return Ok();
}

Task<Status> Workload::Request(Subject& subject) {
  CheckedVolume& volume = subject.volume;
  const ByteRange range = ChooseRange(subject);
  const uint64_t dice = random_.Below(100);
  if (dice < 2) co_return co_await volume.Map(range);
  if (dice < 3) co_return co_await volume.Prefetch(range);
  if (dice < 4) co_return co_await Stream(subject, range.offset);
  if (dice < 28 || subject.is_snapshot() || !volume.model().MayWrite(range))
    co_return co_await volume.Read(range);
  if (dice < 37) {
    RAIDX_CO_TRY(co_await volume.Zero(range, ZeroMode::kTrim));
  } else if (dice < 40) {
    RAIDX_CO_TRY(co_await volume.Zero(range, ZeroMode::kProvision));
  } else {
    RAIDX_CO_TRY(co_await volume.Write(range));
  }
  if (random_.OneIn(flush_odds_)) co_return co_await volume.Flush();
  co_return Ok();
}

ByteRange Workload::ChooseRange(Subject& subject) {
  const uint64_t size = subject.volume.model().size_bytes();
  const std::array<uint64_t, 6> units = {1,           kSectorBytes, kBlockBytes,
                                         kBlockBytes, kBlockBytes,  chunk_bytes_};
  const uint64_t unit = units[random_.Below(random_.OneIn(small_odds_) ? 6 : 4)];
  const uint64_t longest = random_.OneIn(small_odds_) ? (4 * kKiB << random_.Below(8)) : 6 * kKiB;
  // Half of the requests crowd into a corner, so that they meet.
  uint64_t offset = random_.Below(random_.OneIn(2) ? size : std::min(size, 6 * chunk_bytes_));
  if (random_.OneIn(4)) offset = subject.cursor % size;
  offset = RoundDown(offset, unit);
  const uint64_t length = std::min(RoundUp(random_.Between(1, longest), unit), size - offset);
  subject.cursor = offset + length;
  // One whole chunk is what the SSD code leaves remnants of.
  const uint64_t chunk = RoundDown(offset, chunk_bytes_);
  if (random_.OneIn(12) && chunk + chunk_bytes_ <= size) return {chunk, chunk_bytes_};
  return {offset, length};
}

Task<> Workload::Administrator() {
  while (Going()) {
    co_await request_ended_.WaitUntil(machine_.loop().Now() + std::chrono::seconds(1));
    if (Going() && layer_odds_ > 0 && random_.OneIn(layer_odds_)) {
      const Status changed = co_await ChangeLayers();
      Judge(nullptr, changed);
    }
    if (!Going() || !random_.OneIn(keeper_ ? 25 : 60)) continue;
    Status status;
    const uint64_t dice = keeper_ ? random_.Below(13) : 9;
    if (dice >= 10) {
      status = co_await keeper_->Tune(AnyVolume().volume.name());
    } else if (dice < 3) {
      status = co_await keeper_->Act();
    } else if (dice < 5) {
      status = co_await Convert(AnyVolume());
    } else if (dice < 6) {
      status = co_await RepairAll();
    } else if (random_.OneIn(8)) {
      machine_.tunables().rails = !machine_.tunables().rails;
      machine_.pool().Tune(machine_.tunables());
    } else if (random_.OneIn(4)) {
      status = co_await machine_.pool().Sync();
    } else if (subjects_.size() < kMostVolumes && random_.OneIn(2)) {
      const auto tolerate = static_cast<uint32_t>(random_.Below(tolerate_ + 1));
      status = co_await Create(ChooseSpec(tolerate));
    } else {
      status = co_await Change(AnySubject());
    }
    Judge(nullptr, status);
  }
}

Task<Status> Workload::Create(VolumeSpec spec) {
  doubt_ = {.name = spec.name, .may_appear = true};
  const Status status = co_await machine_.pool().CreateVolume(spec);
  if (!status && !IsRefusal(status.error())) co_return status;
  if (status) ++counts_.volume_changes;
  doubt_.may_appear = status.has_value();
  co_return Reconcile();
}

Task<Status> Workload::Change(Subject& subject) {
  subject.changing = true;
  while (subject.requests > 0) co_await request_ended_.Wait();
  const std::string name = subject.volume.name();
  const bool destroy =
      &subject != &subjects_.front() && (subject.is_snapshot() || random_.OneIn(2));
  const uint64_t size_bytes = ChooseSize();
  Status status;
  if (destroy) {
    doubt_ = {.name = name, .may_vanish = true};
    status = co_await machine_.pool().DestroyVolume(name);
  } else {
    doubt_ = {.name = name, .size_bytes = size_bytes};
    status = co_await machine_.pool().ResizeVolume(name, size_bytes, true);
  }
  subject.changing = false;
  if (!status && (destroy || !IsRefusal(status.error()))) co_return status;
  doubt_ = {};
  if (!status) co_return Ok();
  ++counts_.volume_changes;
  if (destroy) {
    subjects_.remove_if([&](const Subject& each) { return &each == &subject; });
  } else {
    subject.volume.model().Resize(size_bytes);
  }
  co_return Reconcile();
}

Task<Status> Workload::Convert(Subject& subject) {
  const bool first = &subject == &subjects_.front();
  VolumeSpec spec =
      ChooseSpec(first ? tolerate_ : static_cast<uint32_t>(random_.Below(tolerate_ + 1)));
  spec.name = subject.volume.name();
  for (Subject& each : subjects_) {
    if (&each == &subject || each.volume.name().starts_with(spec.name + "@"))
      each.tolerate = std::min(each.tolerate, *spec.tolerate);
  }
  const Status status = co_await machine_.upkeep().ConvertVolume(spec);
  if (status) ++counts_.conversions;
  co_return status || IsRefusal(status.error()) ? Ok() : status;
}

// Once all is scrubbed and rebuilt, every volume has the tolerance that it reports, and other disks
// may fail.
Task<Status> Workload::RepairAll() {
  NoteDamage();
  RAIDX_CO_ASSIGN(const bool repaired, co_await keeper_->RepairAll());
  NoteDamage();
  if (!repaired) co_return Ok();
  const PoolReport pool = machine_.pool().Report();
  if (pool.metadata_losses_left < tolerate_) co_return Ok();
  const std::vector<VolumeReport> reports = VolumesAndSnapshots(pool);
  for (const Subject& subject : subjects_) {
    const auto report = std::ranges::find(reports, subject.volume.name(), &VolumeReport::name);
    if (report->health != Health::kHealthy && !subject.damaged) {
      co_return Fail(ErrorCode::kCorrupt, "{} is not healthy after a repair", report->name);
    }
  }
  for (Subject& subject : subjects_) {
    const auto report = std::ranges::find(reports, subject.volume.name(), &VolumeReport::name);
    if (!report->converting) subject.tolerate = report->scheme.tolerate;
  }
  faults_.Forgive();
  co_return Ok();
}

void Workload::NoteDamage() {
  for (Subject& subject : subjects_)
    subject.damaged = subject.damaged || faults_.faulty_disks() > subject.tolerate;
}

Workload::Subject& Workload::AnySubject() {
  return *std::next(subjects_.begin(), static_cast<int>(random_.Below(subjects_.size())));
}

Workload::Subject& Workload::AnyVolume() {
  Subject* subject = &AnySubject();
  while (subject->is_snapshot()) subject = &AnySubject();
  return *subject;
}

VolumeSpec Workload::ChooseSpec(uint32_t tolerate) {
  const auto disks = static_cast<uint32_t>(machine_.pool().Report().members.size());
  VolumeSpec spec{.name = fmt::format("v{}", volumes_made_++),
                  .size_bytes = ChooseSize(),
                  .thin = random_.OneIn(2),
                  .redundancy = Redundancy::kCopy,
                  .tolerate = tolerate};
  if (machine_.disk(0).size_bytes() < 4 * kMiB && random_.OneIn(5)) spec.size_bytes.reset();
  if (tolerate == 0) {
    spec.redundancy = Redundancy::kZero;
    if (random_.OneIn(4)) spec.width = random_.Between(1, disks);
  } else if (disks >= tolerate + 2 && !random_.OneIn(4)) {
    spec.redundancy = Redundancy::kParity;
    if (random_.OneIn(2)) spec.width = random_.Between(tolerate + 2, disks);
    if (tolerate <= 2 && !random_.OneIn(3))
      spec.code = tolerate == 2 && random_.OneIn(2) ? "zigzag" : "ssd";
    if (!spec.code && random_.OneIn(2)) spec.code = "rs";
  }
  return spec;
}

uint64_t Workload::ChooseSize() {
  const uint64_t most = std::max(kLargestVolumeBytes, 3 * chunk_bytes_);
  return RoundUp(random_.Between(1, most >> random_.Below(4)), kSectorBytes);
}

// Wrong bytes are never excusable. An error is after a crash, beyond the volume's tolerance, or as
// a thin volume's lack of space.
void Workload::Judge(const Subject* subject, const Status& status) {
  if (status || !status_) return;
  const ErrorCode code = status.error().code();
  // In pools this small, new copies of the journal and metadata can take more than the reserve.
  const bool room_was_lost = faults_.strikes() > 0 || (keeper_ && keeper_->has_removed());
  if (code == ErrorCode::kNoSpace && subject != nullptr && (subject->thin || room_was_lost)) {
    ++counts_.refused_for_space;
    return;
  }
  const bool beyond =
      subject != nullptr && (subject->damaged || faults_.faulty_disks() > subject->tolerate);
  if (code != ErrorCode::kIo || !(beyond || machine_.crashed())) status_ = status;
}

}  // namespace raidx
