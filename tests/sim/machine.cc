#include "sim/machine.h"

#include <algorithm>
#include <tuple>

namespace raidx {

Machine::Machine(uint64_t seed)
    : random_(seed),
      old_sink_(SetLogSink([this](Severity, std::string_view line) { log_.emplace_back(line); })) {}

Machine::~Machine() {
  if (is_open()) {
    CrashNow(Crash::kKill);
    std::ignore = Close();
  }
  SetLogSink(std::move(old_sink_));
}

SimDisk& Machine::AddDisk(uint64_t size_bytes, Duration latency) {
  const size_t index = disks_.size();
  SimDisk& disk = disks_.emplace_back(loop_, random_, size_bytes, latency);
  disk.set_observer([this, index](SimDisk::Op op, uint64_t offset, uint64_t length) {
    if (observer_) observer_(index, op, offset, length);
    CountEvent();
  });
  return disk;
}

std::string Machine::LocatorOf(size_t index) { return fmt::format("disk{}", index); }

void Machine::SetAttached(size_t index, bool attached) {
  if (attached) {
    detached_.erase(index);
  } else {
    detached_.insert(index);
  }
}

Status Machine::Create(PoolSpec spec) {
  RAIDX_ASSIGN(CreatedPool created,
               loop_.Run(CreatePool(loop_, random_, std::move(spec), Connect())));
  pool_id_ = created.id;
  for (SimDisk& disk : disks_) disk.CutPower();  // What it has returned must be durable.
  witness_ = std::move(created.witness);
  for (const MemberId id : witness_->current) members_[id] = Raw(id);
  return Ok();
}

Status Machine::Open(bool force, bool read_only) {
  Check(!is_open(), "one pool at a time");
  crashed_ = false;
  OpenOptions options{pool_id_, Connect(), witness_, tunables_, force, read_only};
  for (size_t i = options.candidates.size(); i > 1; --i) {
    std::swap(options.candidates[i - 1], options.candidates[random_.Below(i)]);
  }
  Result<std::unique_ptr<Pool>> pool =
      loop_.Run(Pool::Open(loop_, random_, *this, std::move(options)));
  if (!pool) {
    std::ignore = Close();
    return Failure(pool.error());
  }
  pool_ = std::move(*pool);
  if (wants_upkeep_) upkeep_ = std::make_unique<Upkeep>(*pool_);
  return Ok();
}

Status Machine::Close() {
  if (upkeep_) loop_.Run(upkeep_->Stop());
  upkeep_.reset();
  Status status = is_open() ? loop_.Run(pool_->Close()) : Ok();
  pool_.reset();
  for (SimDisk& disk : disks_) disk.Disconnect();
  loop_.Run(loop_.Sleep(std::chrono::milliseconds(1)));  // Requests that hung end now.
  return status;
}

void Machine::CrashAfter(uint64_t events, Crash how) {
  crash_at_ = events_ + events;
  how_ = how;
}

void Machine::CrashNow(Crash how) {
  CancelCrash();
  crashed_ = true;
  for (SimDisk& disk : disks_) {
    if (how == Crash::kPowerCut) {
      disk.CutPower();
    } else {
      disk.Disconnect();
    }
  }
}

Task<Status> Machine::Keep(Witness witness) {
  CountEvent();
  co_await loop_.Sleep(std::chrono::microseconds(100));
  if (!crashed_) witness_ = std::move(witness);
  CountEvent();
  if (crashed_) co_return Fail(ErrorCode::kIo, "the machine has crashed");
  co_return Ok();
}

Task<Result<Candidate>> Machine::Reopen(MemberId id, std::string /*last_locator*/) {
  const size_t index = DiskOf(id);
  if (crashed_ || detached_.contains(index)) co_return Fail(ErrorCode::kNotFound, "no such disk");
  co_return Offer(index);
}

Status Machine::NoteMember(MemberId id, std::optional<std::string> locator) {
  if (crashed_) return Fail(ErrorCode::kIo, "the machine has crashed");
  for (size_t index = 0; index < disks_.size(); ++index) {
    if (locator == LocatorOf(index)) members_[id] = index;
  }
  return Ok();
}

MemberId Machine::MemberOn(size_t index) const {
  for (const MemberReport& member : pool_->Report().members) {
    if (DiskOf(member.id) == index) return member.id;
  }
  return kNoMember;
}

void Machine::CountEvent() {
  if (!crashed_ && ++events_ >= crash_at_) CrashNow(how_);
}

std::vector<Candidate> Machine::Connect() {
  std::vector<Candidate> candidates;
  for (size_t index = 0; index < disks_.size(); ++index) {
    if (!detached_.contains(index)) candidates.push_back(Offer(index));
  }
  return candidates;
}

Geometry TinyGeometry(uint64_t chunk_bytes, uint64_t ring_bytes) {
  return {.chunk_bytes = chunk_bytes,
          .root_slot_bytes = 16 * kKiB,
          .ring_bytes = ring_bytes,
          .dirty_pages = 8,
          .notes_bytes = 64 * kKiB};
}

}  // namespace raidx
