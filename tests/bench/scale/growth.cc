#include <fmt/format.h>

#include <fstream>

#include "measurements.h"
#include "pool/parts.h"
#include "upkeep/upkeep.h"

namespace raidx {
namespace {

constexpr Tunables kTunables{.write_buffer_bytes = 32 * kMiB, .read_cache_bytes = 0};
constexpr Duration kLoadTime = std::chrono::seconds(2);
constexpr uint64_t kSyncs = 2;

uint64_t ResidentBytes() {
  std::ifstream status("/proc/self/status");
  std::string word;
  while (status >> word && word != "RssAnon:") {
  }
  uint64_t kib = 0;
  status >> kib;
  return kib * kKiB;
}

class Growth {
 public:
  Growth(Loop& loop, const Media& media) : loop_(loop), hollow_(loop, media) {}

  Task<Status> Run(Uuid id) {
    const uint64_t bare_bytes = ResidentBytes();
    const Duration began = loop_.Now();
    RAIDX_CO_TRY(co_await hollow_.Open(id, kTunables));
    Upkeep upkeep(pool());
    const Status status = co_await Measure(bare_bytes, began);
    volumes_.clear();
    co_await upkeep.Stop();
    RAIDX_CO_TRY(status);
    co_return co_await pool().Close();
  }

 private:
  Task<Status> Measure(uint64_t bare_bytes, Duration began) {
    co_await loop_.Yield();
    const double open_seconds = Seconds(loop_.Now() - began);
    const uint64_t open_bytes = ResidentBytes() - bare_bytes;
    const uint64_t open_reads = Total(&MemberReport::reads);
    uint64_t stored_bytes = 0;
    for (const std::string& name : pool().VolumeNames()) {
      RAIDX_CO_ASSIGN(volumes_.emplace_back(), pool().OpenVolume(name));
      stored_bytes += volumes_.back()->info().size_bytes;
    }

    HeatEverything();
    co_await loop_.Yield();  // The clock has stood still.
    const uint64_t written_before = Total(&MemberReport::written_bytes);
    RAIDX_CO_TRY(co_await UnderLoad(&Growth::WriteBlock));
    const double written_per_byte =
        static_cast<double>(Total(&MemberReport::written_bytes) - written_before) /
        static_cast<double>(core().client_written_bytes);
    RAIDX_CO_TRY(co_await UnderLoad(&Growth::TrimBundle));
    while (core().usage.saving()) RAIDX_CO_TRY(co_await pool().Sync());
    const uint64_t buffers = kTunables.write_buffer_bytes + kTunables.checksum_cache_bytes;
    const uint64_t busy_bytes =
        std::max(ResidentBytes() - bare_bytes, open_bytes + buffers) - buffers;

    const Duration audit_began = loop_.Now();
    RAIDX_CO_TRY(core().tables.Audit(pool().parts().reshaper.in_transit(), false));
    co_await loop_.Yield();
    fmt::print(R"({{"stored_bytes": {}, "chunk_bytes": {}, "open_seconds": {}, "open_reads": {}, )"
               R"("open_memory_bytes": {}, "busy_memory_bytes": {}, "checkpoints": {}, )"
               R"("read_pause_seconds": {}, "write_pause_seconds": {}, "written_per_byte": {}, )"
               R"("audit_seconds": {}}})"
               "\n",
               stored_bytes, core().geometry.chunk_bytes, open_seconds, open_reads, open_bytes,
               busy_bytes, core().checkpoints, Seconds(longest_read_), Seconds(longest_write_),
               written_per_byte, Seconds(loop_.Now() - audit_began));
    co_return Ok();
  }

  using Request = Task<Status> (Growth::*)(Device& volume, uint64_t offset);

  Pool& pool() { return hollow_.pool(); }
  Core& core() { return pool().parts().core; }

  uint64_t Total(uint64_t MemberReport::* field) {
    uint64_t total = 0;
    for (const MemberReport& member : pool().Report().members) total += member.*field;
    return total;
  }

  // The most that heat can take, in memory and in the catalog.
  void HeatEverything() {
    for (const auto& [id, volume] : core().tables.volumes()) {
      const uint64_t chunks = volume.entry.size_bytes / core().geometry.chunk_bytes;
      for (uint64_t chunk = 0; chunk < chunks; chunk += HeatMap::kPageChunks)
        core().usage.heat().Note(id, chunk, Access::kRead);
    }
    core().usage.RequestSave();
  }

  Task<Status> ReadBlock(Device& volume, uint64_t offset) {
    RAIDX_CO_TRY(co_await volume.Read(offset, kBlockBytes));
    co_return Ok();
  }
  // It changes two pages of checksums.
  Task<Status> WriteBlock(Device& volume, uint64_t offset) {
    return volume.Write(offset, Rope(HollowDisk::Filling(kBlockBytes)));
  }
  // It changes a row of the catalog.
  Task<Status> TrimBundle(Device& volume, uint64_t offset) {
    const Volume& layer = core().tables.volumes().begin()->second;
    const ByteRange bundle =
        PlannedBundleAt(layer.entry.zones, core().geometry.chunk_bytes, offset);
    return volume.Zero(bundle.offset,
                       std::min(bundle.end(), volume.info().size_bytes) - bundle.offset,
                       ZeroMode::kTrim);
  }

  // A client that asked for more than the pool can do would measure its full buffer.
  Task<Status> Client(Request request, Duration* longest) {
    while (going_) {
      Device& volume = *volumes_[random_.Below(volumes_.size())];
      const uint64_t offset = random_.Below(volume.info().size_bytes / kBlockBytes) * kBlockBytes;
      const Duration began = loop_.Now();
      RAIDX_CO_TRY(co_await (this->*request)(volume, offset));
      co_await loop_.Sleep(kPause);
      *longest = std::max(*longest, loop_.Now() - began - kPause);
    }
    co_return Ok();
  }

  Task<Status> UnderLoad(Request write) {
    going_ = true;
    TaskGroup clients(loop_);
    clients.Spawn(Client(&Growth::ReadBlock, &longest_read_));
    clients.Spawn(Client(write, &longest_write_));
    Status status;
    for (uint64_t i = 0; status && i < kSyncs; ++i) {
      co_await loop_.Sleep(kLoadTime);
      status = co_await pool().Sync();
    }
    going_ = false;
    co_await clients.Join();
    RAIDX_CO_TRY(status);
    RAIDX_CO_TRY(clients.status());
    co_return co_await pool().Sync();
  }

  static constexpr Duration kPause = std::chrono::microseconds(200);

  Loop& loop_;
  HollowPool hollow_;
  Random random_{2};
  std::vector<std::shared_ptr<Device>> volumes_;
  Duration longest_read_{};
  Duration longest_write_{};
  bool going_ = false;
};

}  // namespace

Task<Status> MeasureGrowth(Loop& loop, const Media& media, Uuid id) {
  Growth growth(loop, media);
  co_return co_await growth.Run(id);
}

}  // namespace raidx
