#include "sim/scenario.h"

#include <sqlite3.h>

#include "catalog/root.h"

namespace raidx {

Scenario::Scenario(uint64_t seed, const Options& options) : machine_(seed) {
  for (const uint64_t size_bytes : options.disks) {
    const bool slow = machine_.disks() + options.slow_disks >= options.disks.size();
    machine_.AddDisk(size_bytes, slow ? kHddLatency : kSsdLatency);
  }
  machine_.tunables() = options.tunables;
  Expect(machine_.Create({.name = "tank", .geometry = options.geometry}));
  machine_.set_upkeep(options.upkeep);
  Check(machine_.Open().has_value(), "a new pool opens");
  Expect(Run(pool().CreateVolume(options.volume)));
  volume_.emplace(machine_, options.volume.name, pool().Report().volumes.at(0).size_bytes);
}

MemberSpec Scenario::NewDisk(uint64_t size_bytes) {
  SimDisk& added = machine_.AddDisk(size_bytes);
  MemberSpec spec{machine_.Offer(machine_.disks() - 1)};
  if (machine_.crashed()) added.Disconnect();
  return spec;
}

void Scenario::Trim(uint64_t offset, uint64_t length) {
  Expect(Run(volume_->Zero({offset, length}, ZeroMode::kTrim)));
}

void Scenario::Sync() {
  const Model::Tick begun = volume_->model().BeginFlush();
  const Status synced = Run(pool().Sync());
  if (synced) volume_->model().EndFlush(begun);
  Expect(synced);
}

void Scenario::Fill() {
  Write(0, size_bytes());
  Sync();
}

void Scenario::Expect(const Status& status) {
  if (machine_.crashed()) return;
  EXPECT_THAT(status, IsOk());
}

void Scenario::Crash(Machine::Crash how) {
  if (!machine_.crashed()) machine_.CrashNow(how);
  std::ignore = machine_.Close();
  volume_->model().Crash();
}

void Scenario::Stop() {
  Sync();
  Expect(machine_.Close());
}

void Scenario::ReopenAndAudit(std::optional<size_t> lost) {
  if (lost) machine_.SetAttached(*lost, false);
  ASSERT_THAT(machine_.Open(), IsOk());
  Audit();
}

Scenario::Place Scenario::PlaceOf(uint64_t start, uint32_t position) {
  std::vector<uint8_t> file = pool().ExportCatalog().value();
  sqlite3* database = nullptr;
  sqlite3_open(":memory:", &database);
  const auto size = static_cast<sqlite3_int64>(file.size());
  sqlite3_deserialize(database, "main", file.data(), size, size, SQLITE_DESERIALIZE_READONLY);
  sqlite3_stmt* query = nullptr;
  sqlite3_prepare_v2(database,
                     "SELECT member, offset_bytes FROM chunks JOIN bundles ON bundle = id "
                     "WHERE start_bytes = ? AND position = ?",
                     -1, &query, nullptr);
  sqlite3_bind_int64(query, 1, static_cast<sqlite3_int64>(start));
  sqlite3_bind_int64(query, 2, position);
  EXPECT_EQ(sqlite3_step(query), SQLITE_ROW);
  const Place place{static_cast<size_t>(sqlite3_column_int64(query, 0)),
                    static_cast<uint64_t>(sqlite3_column_int64(query, 1))};
  sqlite3_finalize(query);
  sqlite3_close(database);
  return place;
}

std::set<size_t> Scenario::JournalDisks() {
  const std::shared_ptr<Device> device = disk(0).Connect();
  const Label label = Run(ReadLabel(*device)).value();
  const Root root = Run(ReadBestRoot(*device, label)).value();
  std::set<size_t> disks;
  for (const AreaSegment& segment : root.system.journal) {
    for (const ChunkAddress copy : segment.copies) disks.insert(Raw(copy.member));
  }
  return disks;
}

uint64_t Scenario::WrittenBytes() {
  uint64_t bytes = 0;
  for (size_t index = 0; index < machine_.disks(); ++index) bytes += disk(index).written_bytes();
  return bytes;
}

void CrashEverywhere(const Steps& prepare, const Steps& act, const Scenario::Options& options,
                     uint64_t runs) {
  uint64_t events = 0;
  for (uint64_t run = 0; run <= runs && !testing::Test::HasFailure(); ++run) {
    SCOPED_TRACE(fmt::format("run {}", run));
    Scenario scenario(run, options);
    Machine& machine = scenario.machine();
    prepare(scenario);
    const uint64_t before = machine.events();
    // The first run measures `act`, and crashes at its end.
    if (run > 0) machine.CrashAfter(events * run / runs, Machine::Crash::kPowerCut);
    act(scenario);
    if (run == 0) events = machine.events() - before;
    scenario.Crash();
    const size_t lost = machine.random().Below(machine.disks() + 1);
    scenario.ReopenAndAudit(lost < machine.disks() ? std::optional(lost) : std::nullopt);
    if (!options.upkeep || !machine.is_open()) continue;
    scenario.AwaitJobs();
    scenario.Audit();
  }
}

}  // namespace raidx
