#include "pool/survey.h"

#include <algorithm>
#include <set>

#include "pool/redundancy.h"

namespace raidx {
namespace {

LatencyReport SurveyLatency(const Core& core, const LatencyLog& log) {
  return {log.Recent(core.loop.Now()), log.total()};
}

RailRole RoleOf(const Member& member) {
  if (member.turn() == Member::Turn::kAlways) return RailRole::kNone;
  return member.is_writer() ? RailRole::kWriter : RailRole::kReader;
}

MemberReport SurveyMember(const Core& core, const MemberEntry& entry) {
  const Member& member = core.members[entry.id];
  const Space::Account& account = core.space.account(entry.id);
  const MemberCounters& counters = member.counters();
  const Gauge::Totals& totals = member.gauge().totals();
  MemberState state = entry.leaving ? MemberState::kDraining : MemberState::kOnline;
  if (!member.online()) state = entry.failed ? MemberState::kFailed : MemberState::kMissing;
  std::optional<Duration> rebuild_in;
  if (state == MemberState::kMissing && !core.read_only) {
    rebuild_in = std::max(Duration(0),
                          member.absent_since() + core.tunables.rebuild_delay - core.loop.Now());
    if (!account.open) rebuild_in = Duration(0);
  }
  const bool hangs = member.StallTime() > std::chrono::seconds(1);
  return {.id = entry.id,
          .locator = member.locator(),
          .state = state,
          .online = member.online(),
          .leaving = entry.leaving,
          .journal_only = entry.journal_only,
          .rebuild_in = rebuild_in,
          .absence = member.absence(),
          .domain = entry.domain,
          .size_bytes = entry.size_bytes,
          .used_bytes = (account.used + account.system) * core.geometry.chunk_bytes,
          .data_bytes = account.used * core.geometry.chunk_bytes,
          .stale_bytes = core.tables.stale_chunks(entry.id) * core.geometry.chunk_bytes,
          .read_bytes = counters.read_bytes,
          .written_bytes = counters.written_bytes,
          .lifetime_written_bytes =
              core.read_only ? counters.earlier_written_bytes : counters.lifetime_written_bytes(),
          .io_errors = counters.io_errors,
          .checksum_errors = counters.checksum_errors,
          .mended_blocks = counters.mended_blocks,
          .speed = member.gauge().speed(),
          .tier = account.tier,
          .load = member.gauge().load(),
          .queue_length = member.queue_length(),
          .reads = totals.reads,
          .writes = totals.writes,
          .read_time = totals.read_time,
          .write_time = totals.write_time,
          .busy_time = totals.busy_time,
          .read_latency = SurveyLatency(core, member.gauge().latency(Access::kRead)),
          .write_latency = SurveyLatency(core, member.gauge().latency(Access::kWrite)),
          .service_time = member.gauge().service_time(),
          .slow = member.online() && (member.punctuality().slow() || hangs),
          .colour =
              account.colour != kNoColour ? std::optional<uint32_t>(account.colour) : std::nullopt,
          .role = RoleOf(member),
          .backlog_bytes = member.backlog_bytes()};
}

// Adds what lies on absent or stale chunks of a bundle that cannot do without them.
void AddLostChunks(const Core& core, const LookupTable::Entry& entry, RangeSet& lost,
                   uint64_t& unlisted_bytes) {
  constexpr size_t kMostListed = 1000;
  const uint64_t chunk_bytes = core.geometry.chunk_bytes;
  for (uint32_t position = 0; position < entry.second.shape.k; ++position) {
    const ChunkRef& chunk = entry.second.chunks[position];
    if (chunk.blank || !IsBad(core, chunk)) continue;
    if (lost.size() < kMostListed) {
      lost.Add({entry.first + position * chunk_bytes, chunk_bytes});
    } else {
      unlisted_bytes += chunk_bytes;
    }
  }
}

void ForgetIfOutdated(const Core& core, KnownWeaknesses& known) {
  constexpr int64_t kMostBundlesWalkedAlways = 16384;
  // About a hundred times what the walk takes.
  constexpr Duration kKeptForEachBundle = std::chrono::microseconds(10);
  if (known.changes == core.changes && core.loop.Now() < known.until) return;
  int64_t bundles = 0;
  for (const auto& [id, layer] : core.tables.volumes())
    bundles += std::ssize(layer.table.bundles());
  known = {.changes = core.changes};
  if (bundles > kMostBundlesWalkedAlways)
    known.until = core.loop.Now() + bundles * kKeptForEachBundle;
}

const Weakness& WeaknessOf(const Core& core, const Volume& layer, KnownWeaknesses& known) {
  const auto [entry, is_new] = known.layers.try_emplace(layer.id());
  Weakness& weakness = entry->second;
  if (!is_new) return weakness;
  for (const LookupTable::Entry& each : layer.table.bundles()) {
    const Standing standing = StandingOf(core, each.second);
    weakness.losses_left = std::min(weakness.losses_left, standing.LossesLeft(each.second.shape));
    weakness.degraded = weakness.degraded || standing.weak > 0;
    if (standing.lost) AddLostChunks(core, each, weakness.lost, weakness.unlisted_bytes);
  }
  return weakness;
}

// How a layer stands, with all that it inherits.
struct Condition : Weakness {
  bool converting = false;
  std::string origin;
};

void RemoveHidden(const Volume& layer, RangeSet& lost) {
  for (const ByteRange range : layer.entry.cleared.ranges()) lost.Remove(range);
  const uint64_t chunk_bytes = layer.table.chunk_bytes();
  for (const auto& [start, bundle] : layer.table.bundles()) {
    for (uint32_t position = 0; position < bundle.shape.k; ++position) {
      if (!bundle.chunks[position].inherits)
        lost.Remove({start + position * chunk_bytes, chunk_bytes});
    }
  }
}

Condition ConditionOf(const Volume& layer, Condition below, const Weakness& own) {
  Condition condition = std::move(below);
  if (!condition.lost.empty()) RemoveHidden(layer, condition.lost);
  for (const ByteRange range : layer.lost.ranges()) condition.lost.Add(range);
  for (const Extent& extent : layer.stranded.All()) {
    condition.lost.Add({RoundDown(extent.write.range.offset, kBlockBytes), kBlockBytes});
  }
  condition.losses_left = std::min<uint32_t>(condition.losses_left, layer.entry.scheme.tolerate);
  condition.converting = condition.converting || layer.entry.converting_from;
  if (layer.parent != nullptr && layer.parent->is_snapshot())
    condition.origin = layer.parent->entry.name;
  condition.losses_left = std::min(condition.losses_left, own.losses_left);
  condition.degraded = condition.degraded || own.degraded;
  for (const ByteRange range : own.lost.ranges()) condition.lost.Add(range);
  condition.unlisted_bytes += own.unlisted_bytes;
  return condition;
}

VolumeReport SurveyVolume(const Core& core, const Volume& volume, const Condition& condition) {
  const VolumeEntry& entry = volume.entry;
  VolumeReport report{
      .name = entry.name,
      .size_bytes = entry.size_bytes,
      .used_bytes = std::min(volume.written_chunks * core.geometry.chunk_bytes, entry.size_bytes),
      .thin = entry.thin,
      .scheme = entry.scheme,
      .health = condition.degraded ? Health::kDegraded : Health::kHealthy,
      .losses_left = condition.losses_left,
      .clients = volume.front->clients,
      .converting = condition.converting,
      .affinity = entry.affinity,
      .lost_bytes = condition.unlisted_bytes,
      .read_latency = SurveyLatency(core, volume.front->read_latency),
      .write_latency = SurveyLatency(core, volume.front->write_latency),
      .flush_latency = SurveyLatency(core, volume.front->flush_latency),
      .origin = condition.origin,
      .taken_s = entry.taken_s};
  for (const Zone& zone : entry.zones)
    report.widths.push_back(zone.data_chunks + entry.scheme.tolerate);
  RangeSet lost = condition.lost;
  lost.Remove({entry.size_bytes, UINT64_MAX - entry.size_bytes});
  report.lost = lost.ranges();
  for (const ByteRange range : report.lost) report.lost_bytes += range.length;
  if (report.lost_bytes > 0) report.health = Health::kFailed;
  return report;
}

uint64_t FreeChunks(const Space& space) {
  uint64_t room = 0;
  for (const uint64_t chunks : space.Room(Space::Reserve::kKeep)) room += chunks;
  for (const auto& [width, bundles] : space.demand()) room -= std::min(room, width * bundles);
  return room;
}

}  // namespace

PoolReport Survey(const Core& core, uint32_t wanted_copies, KnownWeaknesses& known) {
  const Root& root = core.roots.root();
  const uint32_t copies =
      root.system.FewestCopies([&](MemberId id) { return core.members.IsOnline(id); });
  const Wear wear = core.wear();
  PoolReport report{.name = core.name,
                    .id = root.pool_id,
                    .read_only = core.read_only,
                    .chunk_bytes = core.geometry.chunk_bytes,
                    .tolerate = root.tolerate,
                    .metadata_losses_left = std::max(copies, 1U) - 1,
                    .free_bytes = FreeChunks(core.space) * core.geometry.chunk_bytes,
                    .buffered_bytes = core.buffer.bytes(),
                    .lifetime_client_written_bytes = wear.client_bytes,
                    .lifetime_member_written_bytes = wear.member_bytes,
                    .reads = core.hedging.counts()};
  bool whole = true;
  for (const MemberEntry& entry : root.members) {
    const MemberReport& member = report.members.emplace_back(SurveyMember(core, entry));
    const bool done_without = core.IsWrittenOff(entry.id) && member.data_bytes == 0;
    whole = whole && (member.online || done_without) && member.stale_bytes == 0;
  }
  // Members that have left may have left too few domains for the pool's own tolerance, but only
  // where no volume needs it.
  std::set<std::string> domains;
  for (const MemberEntry& entry : root.members) domains.insert(entry.domain);
  const bool few_copies = copies < std::min<size_t>(wanted_copies, domains.size());
  const bool repair_can_be_undone = core.last_repair && !core.updates.IsDurable(*core.last_repair);
  // A chunk server that has come back votes only once that is confirmed.
  const bool few_votes = IsShared(root) && !core.read_only && !core.roots.settled();
  if (!whole || few_copies || few_votes || repair_can_be_undone) report.health = Health::kDegraded;
  ForgetIfOutdated(core, known);
  std::map<VolumeId, Condition> conditions;
  std::set<std::pair<VolumeId, VolumeId>> named;
  for (const auto& [id, layer] : core.tables.volumes()) {
    const bool may_be_weak = !whole || layer.entry.converting_from;
    conditions[id] = ConditionOf(layer, conditions[layer.entry.parent],
                                 may_be_weak ? WeaknessOf(core, layer, known) : Weakness());
    if (!layer.entry.name.empty()) named.emplace(layer.entry.first, id);
  }
  for (const auto& [first, id] : named) {
    const Volume& volume = core.tables.volumes().at(id);
    VolumeReport& each = (volume.is_snapshot() ? report.snapshots : report.volumes)
                             .emplace_back(SurveyVolume(core, volume, conditions[id]));
    each.losses_left = std::min(each.losses_left, report.metadata_losses_left);
    report.health = std::max(report.health, each.health);
  }
  if (!core.status()) {
    report.halted = core.status().error().message();
    report.health = Health::kFailed;
  }
  return report;
}

Result<std::vector<uint8_t>> ExportTables(const Core& core) {
  Database database(nullptr);
  database.Script(R"(
    CREATE TABLE members (id INTEGER PRIMARY KEY, locator TEXT, domain TEXT, size_bytes INTEGER);
    CREATE TABLE volumes (id INTEGER PRIMARY KEY, name TEXT, size_bytes INTEGER, thin INTEGER,
                          redundancy TEXT, tolerate INTEGER, parent INTEGER REFERENCES volumes);
    CREATE TABLE bundles (id INTEGER PRIMARY KEY, volume INTEGER REFERENCES volumes,
                          start_bytes INTEGER, length_bytes INTEGER, k INTEGER, m INTEGER,
                          code TEXT);
    CREATE TABLE chunks (bundle INTEGER REFERENCES bundles, position INTEGER,
                         member INTEGER REFERENCES members, chunk INTEGER, offset_bytes INTEGER,
                         written INTEGER, stale INTEGER, PRIMARY KEY (bundle, position)) WITHOUT ROWID;
    BEGIN;
  )");
  for (const MemberEntry& entry : core.roots.root().members) {
    database.Run("INSERT INTO members VALUES (?, ?, ?, ?)", Raw(entry.id),
                 core.members[entry.id].locator(), entry.domain, entry.size_bytes);
  }
  uint64_t bundle_id = 0;
  for (const auto& [id, volume] : core.tables.volumes()) {
    const VolumeEntry& entry = volume.entry;
    database.Run("INSERT INTO volumes VALUES (?, NULLIF(?, ''), ?, ?, ?, ?, NULLIF(?, 0))", Raw(id),
                 entry.name, entry.size_bytes, entry.thin ? 1U : 0U,
                 NameOf(entry.scheme.redundancy), entry.scheme.tolerate, Raw(entry.parent));
    for (const auto& [start, bundle] : volume.table.bundles()) {
      database.Run("INSERT INTO bundles VALUES (?, ?, ?, ?, ?, ?, ?)", ++bundle_id, Raw(id), start,
                   bundle.shape.k * core.geometry.chunk_bytes, bundle.shape.k, bundle.shape.m,
                   NameOf(bundle.shape.code));
      for (size_t position = 0; position < bundle.chunks.size(); ++position) {
        const ChunkRef& chunk = bundle.chunks[position];
        if (!chunk.placed()) continue;
        database.Run("INSERT INTO chunks VALUES (?, ?, ?, ?, ?, ?, ?)", bundle_id, position,
                     Raw(chunk.member), Raw(chunk.index), core.members.OffsetOf(chunk.address(), 0),
                     chunk.blank ? 0U : 1U, chunk.stale ? 1U : 0U);
      }
    }
  }
  database.Run("COMMIT");
  return database.Serialize();
}

}  // namespace raidx
