// pool-scale: measures snapshots of a full volume of 1 TiB, for docs/snapshots.md. The pool and its
// metadata are real, and run on the real clock; the disks store no data and answer at once.

#include <fmt/format.h>

#include "base/log.h"
#include "hollow_disk.h"
#include "io/uring_loop.h"
#include "layout/slot.h"
#include "pool/create.h"
#include "pool/parts.h"
#include "pool/pool.h"

namespace raidx {
namespace {

constexpr uint64_t kVolumeBytes = kTiB;
constexpr uint32_t kMembers = 6;
constexpr int kSnapshotsTimed = 5;

class NoHost final : public PoolHost {
  Task<Status> Keep(Witness /*witness*/) override { co_return Ok(); }
  Task<Result<Candidate>> Reopen(MemberId /*id*/, std::string /*last_locator*/) override {
    co_return Fail(ErrorCode::kNotFound, "no member goes missing here");
  }
  Status NoteMember(MemberId /*id*/, std::optional<std::string> /*locator*/) override {
    return Ok();
  }
  void Tell(const Event& /*event*/) override {}
};

// Records that every block holds the filling, without the hours that writing it would take.
Task<Status> FillWithoutData(PoolParts& parts, const Volume& volume) {
  Core& core = parts.core;
  const std::vector<Slot> all(core.geometry.blocks_per_chunk(),
                              SlotOf(HollowDisk::Filling(kBlockBytes).bytes()));
  for (uint64_t offset = 0; offset < volume.entry.size_bytes;) {
    RAIDX_CO_TRY(co_await parts.writes.claims().Claim(*volume.front, offset));
    const Bundle bundle = volume.table.Find(offset)->second;
    BundleUpdate update{{volume.id(), offset}, bundle.shape, bundle.chunks};
    std::vector<Checksums::Slots> slots(update.chunks.size());
    for (size_t position = 0; position < slots.size(); ++position) {
      slots[position] = co_await core.checksums.Load(update.chunks[position].address());
      update.chunks[position].blank = false;
      update.runs.push_back({static_cast<uint8_t>(position), 0, all});
    }
    core.tables.Apply(update, slots);
    offset += bundle.shape.k * core.geometry.chunk_bytes;
    if (core.checksums.dirty_pages() > core.geometry.dirty_pages / 2)
      RAIDX_CO_TRY(co_await parts.checkpointer.Run());
  }
  co_return co_await parts.checkpointer.Run();
}

struct Load {
  const char* name;
  uint64_t write_bytes;  // 0: it only reads.
  bool in_order;
};

class Bench {
 public:
  explicit Bench(Loop& loop) : loop_(loop) {}

  Task<Status> Run() {
    RAIDX_CO_TRY(co_await Open());
    fmt::print(
        "| Beside | The command | Longest pause of a reader | of a writer | The same without a "
        "snapshot |\n"
        "|---|---|---|---|---|\n");
    const std::array<Load, 3> loads = {{{"reads", 0, false},
                                        {"1 MiB writes in order", kMiB, true},
                                        {"4 KiB writes at random", kBlockBytes, false}}};
    for (const Load& load : loads) RAIDX_CO_TRY(co_await TimeSnapshots(load));
    co_return co_await pool_->Close();
  }

 private:
  Task<Status> Open() {
    OpenOptions options;
    for (uint32_t i = 0; i < kMembers; ++i)
      options.candidates.push_back(
          {fmt::format("disk{}", i), std::make_shared<HollowDisk>(loop_, kTiB)});
    PoolSpec spec{.name = "tank"};
    RAIDX_CO_ASSIGN(const CreatedPool created,
                    co_await CreatePool(loop_, random_, std::move(spec), options.candidates));
    options.pool_id = created.id;
    RAIDX_CO_ASSIGN(pool_, co_await Pool::Open(loop_, random_, host_, std::move(options)));
    VolumeSpec volume{.name = "v", .size_bytes = kVolumeBytes, .width = kMembers};
    RAIDX_CO_TRY(co_await pool_->CreateVolume(std::move(volume)));
    co_return co_await FillWithoutData(pool_->parts(), *pool_->parts().core.tables.Find("v"));
  }

  Task<Status> Client(Load load, Duration* longest) {
    RAIDX_CO_ASSIGN(const std::shared_ptr<Device> device, pool_->OpenVolume("v"));
    while (going_) {
      const Duration began = loop_.Now();
      uint64_t offset = random_.Below(kVolumeBytes / kBlockBytes) * kBlockBytes;
      if (load.in_order) offset = std::exchange(cursor_, cursor_ + load.write_bytes);
      if (load.write_bytes == 0) {
        RAIDX_CO_TRY(co_await device->Read(offset, kBlockBytes));
      } else {
        RAIDX_CO_TRY(co_await device->Write(offset, Rope(HollowDisk::Filling(load.write_bytes))));
      }
      co_await loop_.Yield();
      *longest = std::max(*longest, loop_.Now() - began);
    }
    co_return Ok();
  }

  // Each snapshot comes after a quarter of a second of the load, which is the comparison.
  Task<Status> TimeSnapshots(Load load) {
    going_ = true;
    std::array<Duration, 2> longest{};  // Of the reader and the writer.
    TaskGroup clients(loop_);
    clients.Spawn(Client({}, longest.data()));
    if (load.write_bytes > 0) clients.Spawn(Client(load, &longest[1]));

    std::array<Duration, 2> without{};
    std::array<Duration, 2> with{};
    Duration command{};
    const auto collect = [&](std::array<Duration, 2>& into) {
      for (size_t i = 0; i < into.size(); ++i)
        into[i] = std::max(into[i], std::exchange(longest[i], {}));
    };
    Status status;
    for (int i = 0; status && i < kSnapshotsTimed; ++i) {
      co_await loop_.Sleep(std::chrono::milliseconds(250));
      collect(without);
      const Duration began = loop_.Now();
      SnapshotSpec spec{{fmt::format("v@{}", snapshots_++)}};
      status = co_await pool_->TakeSnapshots(std::move(spec));
      command = std::max(command, loop_.Now() - began);
      co_await loop_.Sleep(std::chrono::milliseconds(10));
      collect(with);
    }
    going_ = false;
    co_await clients.Join();
    RAIDX_CO_TRY(status);
    RAIDX_CO_TRY(clients.status());
    const auto ms = [](Duration time) { return fmt::format("{:.1f} ms", Seconds(time) * 1e3); };
    const auto writers = [&](Duration time) { return load.write_bytes > 0 ? ms(time) : "-"; };
    fmt::print("| {} | {} | {} | {} | {}, {} |\n", load.name, ms(command), ms(with[0]),
               writers(with[1]), ms(without[0]), writers(without[1]));
    co_return co_await pool_->Sync();
  }

  Loop& loop_;
  Random random_{1};
  NoHost host_;
  std::unique_ptr<Pool> pool_;
  uint64_t cursor_ = 0;
  int snapshots_ = 0;
  bool going_ = false;
};

}  // namespace
}  // namespace raidx

int main() {
  const auto loop = raidx::UringLoop::Create();
  raidx::Check(loop.has_value(), "io_uring is there");
  raidx::Bench bench(**loop);
  const raidx::Status status = (*loop)->Run(bench.Run());
  if (status) return 0;
  fmt::print(stderr, "pool-scale: {}\n", status.error().message());
  std::_Exit(1);  // The pool's workers are still running.
}
