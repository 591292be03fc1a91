#include "control/metrics.h"

#include <algorithm>
#include <array>
#include <span>

#include "control/checkup.h"
#include "control/exposition.h"
#include "control/percentiles.h"
#include "control/progress.h"

namespace raidx {
namespace {

constexpr std::array<std::string_view, 5> kPoolStateNames = {"healthy", "degraded", "failed",
                                                             "standby", "waiting"};
constexpr std::array<std::string_view, 3> kJobStateNames = {"running", "waiting", "blocked"};

// One sample for each state, so that a change of state makes no series appear or vanish.
void ExposeState(Exposition& page, std::string_view name, std::string_view help,
                 const MetricLabels& labels, std::span<const std::string_view> states,
                 std::string_view current) {
  for (const std::string_view state : states) {
    page.Flag(name, help, labels.With("state", state), state == current);
  }
}

void ExposePool(Exposition& page, const MetricLabels& labels, const PoolStatus& status) {
  const PoolReport& pool = status.pool;
  uint64_t size_bytes = 0;
  for (const MemberReport& member : pool.members) size_bytes += member.size_bytes;
  page.Flag("raidx_pool_info", "The pool's identity.", labels.With("id", FormatUuid(pool.id)),
            true);
  page.Flag("raidx_pool_halted", "Whether a fault has ended all writing.", labels,
            !pool.halted.empty());
  page.Flag("raidx_pool_read_only", "Whether it was opened read-only.", labels, pool.read_only);
  page.Gauge("raidx_pool_uptime_seconds", "Time since it was opened.", labels, status.uptime);
  page.Gauge("raidx_pool_size_bytes", "The sum of its members' sizes.", labels, size_bytes);
  page.Gauge("raidx_pool_free_bytes", "Space that is neither used nor reserved, before redundancy.",
             labels, pool.free_bytes);
  page.Gauge("raidx_pool_buffered_bytes", "Writes that are not yet destaged.", labels,
             pool.buffered_bytes);
  page.Gauge("raidx_pool_metadata_losses_left",
             "Further failure domains that journal and metadata outlast.", labels,
             pool.metadata_losses_left);
  page.Counter("raidx_pool_client_written_bytes_total", "Written by clients since it was made.",
               labels, pool.lifetime_client_written_bytes);
  page.Counter("raidx_pool_member_written_bytes_total", "Written to members since it was made.",
               labels, pool.lifetime_member_written_bytes);
  for (const std::string_view state : kHealthNames) {
    const auto count =
        std::ranges::count(pool.snapshots, HealthNamed(state), &VolumeReport::health);
    page.Gauge("raidx_pool_snapshots", "Snapshots in each state.", labels.With("state", state),
               count);
  }
}

void ExposeReading(Exposition& page, const MetricLabels& labels, const PoolReport& pool) {
  page.Counter("raidx_pool_reads_total", "Clients' reads that needed a member, one for each chunk.",
               labels, pool.reads.reads);
  page.Counter("raidx_pool_hedged_reads_total",
               "Reads that went to other members too, because the first was late.", labels,
               pool.reads.hedged);
  page.Counter("raidx_pool_avoided_reads_total",
               "Reads that were decoded to spare a member that is slow or writing.", labels,
               pool.reads.avoided);
  page.Counter("raidx_pool_extra_reads_total", "Requests to members beyond one for each read.",
               labels, pool.reads.extra);
  ExposeState(page, "raidx_rails_state", "1 for the state that rails are in.", labels,
              kRailsStateNames, NameOf(pool.rails.state));
  page.Gauge("raidx_rails_colours", "Groups of members that take turns.", labels,
             pool.rails.colours);
  page.Gauge("raidx_rails_writers", "Colours that write at a time.", labels, pool.rails.writers);
}

void ExposeTuner(Exposition& page, const MetricLabels& labels, const TunerReport& tuner) {
  page.Counter("raidx_tuner_moves_total", "Moves by the tuner.", labels, tuner.moves);
  page.Counter("raidx_tuner_moved_bytes_total", "Data moved by the tuner.", labels,
               tuner.moved_bytes);
  page.Gauge("raidx_tuner_borrowed_bytes", "What mirrors of hot data take beyond parity.", labels,
             tuner.borrowed_bytes);
}

void ExposeMember(Exposition& page, const MetricLabels& labels, const MemberReport& member) {
  page.Flag("raidx_member_info", "Where the member is, and what it is for.",
            labels.With("locator", member.locator)
                .With("domain", member.domain)
                .With("role", RoleOf(member)),
            true);
  ExposeState(page, "raidx_member_state", "1 for the state that the member is in.", labels,
              kMemberStateNames, NameOf(member.state));
  page.Flag("raidx_member_slow", "Whether reads go round it.", labels, member.slow);
  page.Gauge("raidx_member_size_bytes", "Its size.", labels, member.size_bytes);
  page.Gauge("raidx_member_used_bytes", "Space in use on it.", labels, member.used_bytes);
  page.Gauge("raidx_member_stale_bytes", "Chunks that missed a write.", labels, member.stale_bytes);
  page.Gauge("raidx_member_backlog_bytes", "Writes that wait for its turn on rails.", labels,
             member.backlog_bytes);
  page.Gauge("raidx_member_queue_length", "Requests that it has not yet answered.", labels,
             member.queue_length);
  page.Counter("raidx_member_read_bytes_total", "Read from it.", labels, member.read_bytes);
  page.Counter("raidx_member_written_bytes_total", "Written to it since it joined the pool.",
               labels, member.lifetime_written_bytes);
  page.Counter("raidx_member_busy_seconds_total", "Time with a request in flight.", labels,
               member.busy_time);
  page.Counter("raidx_member_io_errors_total", "Requests that failed.", labels, member.io_errors);
  page.Counter("raidx_member_checksum_errors_total", "Times that it gave wrong data.", labels,
               member.checksum_errors);
  page.Counter("raidx_member_mended_blocks_total", "Blocks rewritten from redundancy.", labels,
               member.mended_blocks);
  const auto times = [&](std::string_view operation, const LatencyReport& latency) {
    page.Times("raidx_member_request_duration_seconds", "From being queued to being answered.",
               labels.With("operation", operation), latency.total);
  };
  VisitLatencies(member, times);
}

struct SnapshotTally {
  uint64_t count = 0;
  uint64_t newest_s = 0;
};

void ExposeVolume(Exposition& page, const MetricLabels& labels, const VolumeReport& volume,
                  const SnapshotTally& snapshots) {
  page.Flag("raidx_volume_info", "How the volume is protected.",
            labels.With("redundancy", NameOf(volume.scheme.redundancy))
                .With("code", NameOf(volume.scheme.code))
                .With("tolerate", std::to_string(volume.scheme.tolerate)),
            true);
  ExposeState(page, "raidx_volume_state", "1 for the state that the volume is in.", labels,
              kHealthNames, NameOf(volume.health));
  page.Flag("raidx_volume_thin", "Whether it has no space reserved.", labels, volume.thin);
  page.Gauge("raidx_volume_size_bytes", "Its size.", labels, volume.size_bytes);
  page.Gauge("raidx_volume_used_bytes", "Chunks of data that were written, shared or not.", labels,
             volume.used_bytes);
  page.Gauge("raidx_volume_lost_bytes", "Data that cannot be read.", labels, volume.lost_bytes);
  page.Gauge("raidx_volume_losses_left", "Further failure domains that it outlasts.", labels,
             volume.losses_left);
  page.Gauge("raidx_volume_clients", "NBD connections to it.", labels, volume.clients);
  page.Gauge("raidx_volume_snapshots", "Snapshots of it.", labels, snapshots.count);
  if (snapshots.count > 0) {
    page.Gauge("raidx_volume_last_snapshot_timestamp_seconds",
               "When its newest snapshot was taken, in Unix time.", labels, snapshots.newest_s);
  }
  const auto times = [&](std::string_view operation, const LatencyReport& latency) {
    page.Times("raidx_volume_request_duration_seconds", "Of clients' requests, within the pool.",
               labels.With("operation", operation), latency.total);
  };
  VisitLatencies(volume, times);
}

void ExposeVolumes(Exposition& page, const MetricLabels& labels, const PoolReport& pool) {
  std::map<std::string_view, SnapshotTally> tallies;
  for (const VolumeReport& snapshot : pool.snapshots) {
    SnapshotTally& tally = tallies[VolumeIn(snapshot.name)];
    ++tally.count;
    tally.newest_s = std::max(tally.newest_s, snapshot.taken_s);
  }
  for (const VolumeReport& volume : pool.volumes) {
    ExposeVolume(page, labels.With("volume", volume.name), volume, tallies[volume.name]);
  }
}

// A pool has at most one job of each kind.
void ExposeJobs(Exposition& page, const MetricLabels& pool, std::span<const JobReport> jobs) {
  for (const JobReport& job : jobs) {
    const MetricLabels labels = pool.With("kind", job.kind);
    const std::string_view unblocked = IsRunning(job, jobs) ? "running" : "waiting";
    ExposeState(page, "raidx_job_state", "1 for the state that the job is in.", labels,
                kJobStateNames, job.blocked.empty() ? unblocked : "blocked");
    page.Gauge("raidx_job_done_bytes", "What it has done.", labels, job.done_bytes);
    page.Gauge("raidx_job_size_bytes", "What it has to do in all.", labels, job.total_bytes);
  }
}

}  // namespace

std::string MetricsPage(const PoolListing& listing) {
  Exposition page;
  const MetricLabels labels = MetricLabels().With("pool", listing.name);
  const PoolCheckup checkup = CheckUp(listing);
  page.Flag("raidx_pool_ok", "Whether 'raidxctl status --check' passes.", labels, checkup.ok());
  ExposeState(page, "raidx_pool_state", "1 for the state that the pool is in.", labels,
              kPoolStateNames, checkup.state);
  if (!listing.status) return page.Text();

  const PoolStatus& status = *listing.status;
  ExposePool(page, labels, status);
  ExposeReading(page, labels, status.pool);
  ExposeTuner(page, labels, status.tuner);
  for (const MemberReport& member : status.pool.members) {
    ExposeMember(page, labels.With("member", std::to_string(Raw(member.id))), member);
  }
  ExposeVolumes(page, labels, status.pool);
  ExposeJobs(page, labels, status.jobs);
  return page.Text();
}

}  // namespace raidx
