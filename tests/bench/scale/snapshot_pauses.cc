#include <fmt/format.h>

#include "io/task_group.h"
#include "measurements.h"

namespace raidx {
namespace {

constexpr int kSnapshotsTimed = 5;

struct Beside {
  const char* name;
  uint64_t write_bytes;  // 0: it only reads.
  bool in_order;
};

class Pauses {
 public:
  Pauses(Loop& loop, const Media& media) : loop_(loop), hollow_(loop, media) {}

  Task<Status> Run(Uuid id) {
    RAIDX_CO_TRY(co_await hollow_.Open(id));
    fmt::print(
        "| Beside | The command | Longest pause of a reader | of a writer | The same without a "
        "snapshot |\n"
        "|---|---|---|---|---|\n");
    const std::array<Beside, 3> loads = {{{"reads", 0, false},
                                          {"1 MiB writes in order", kMiB, true},
                                          {"4 KiB writes at random", kBlockBytes, false}}};
    for (const Beside& load : loads) RAIDX_CO_TRY(co_await TimeSnapshots(load));
    co_return co_await hollow_.pool().Close();
  }

 private:
  Task<Status> Client(Beside load, Duration* longest) {
    RAIDX_CO_ASSIGN(const std::shared_ptr<Device> device, hollow_.pool().OpenVolume("v0"));
    while (going_) {
      const Duration began = loop_.Now();
      uint64_t offset = random_.Below(device->info().size_bytes / kBlockBytes) * kBlockBytes;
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
  Task<Status> TimeSnapshots(Beside load) {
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
      SnapshotSpec spec{{fmt::format("v0@{}", snapshots_++)}};
      status = co_await hollow_.pool().TakeSnapshots(std::move(spec));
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
    co_return co_await hollow_.pool().Sync();
  }

  Loop& loop_;
  HollowPool hollow_;
  Random random_{1};
  uint64_t cursor_ = 0;
  int snapshots_ = 0;
  bool going_ = false;
};

}  // namespace

Task<Status> MeasureSnapshotPauses(Loop& loop, const Media& media, Uuid id) {
  Pauses pauses(loop, media);
  co_return co_await pauses.Run(id);
}

}  // namespace raidx
