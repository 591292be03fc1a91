#include "plan/capacity_plan.h"

#include <algorithm>
#include <numeric>

#include "layout/forecast.h"
#include "layout/geometry.h"
#include "layout/ids.h"

namespace raidx {
namespace {

// Keeps the sum of kMaxMembers sizes far from overflow.
constexpr uint64_t kMaxMemberBytes = 4096 * kTiB;

Status CheckMembers(const CapacityQuestion& question) {
  const size_t count = question.member_bytes.size();
  if (count == 0 || count > kMaxMembers) {
    return Fail(ErrorCode::kInvalid, "a pool has 1 to {} members, not {}", kMaxMembers, count);
  }
  const auto [smallest, largest] = std::ranges::minmax(question.member_bytes);
  if (smallest < question.chunk_bytes) {
    return Fail(ErrorCode::kInvalid,
                "a member of {} holds no chunk of {}; give its size a unit, as in 4T, or choose a "
                "smaller --chunk-size",
                FormatSize(smallest), FormatSize(question.chunk_bytes));
  }
  if (largest > kMaxMemberBytes) {
    return Fail(ErrorCode::kInvalid, "a member of {} is too large to plan for; the most is {}",
                FormatSize(largest), FormatSize(kMaxMemberBytes));
  }
  return Ok();
}

Result<std::vector<Scheme>> SchemesFor(const CapacityQuestion& question) {
  const auto domains = static_cast<uint32_t>(question.member_bytes.size());
  const VolumeSpec asked{.name = "data",
                         .redundancy = question.redundancy,
                         .tolerate = question.tolerate,
                         .width = question.width};
  std::vector<Scheme> schemes;
  const auto consider = [&](Redundancy redundancy, std::optional<uint32_t> tolerate) {
    VolumeSpec spec = asked;
    spec.redundancy = redundancy;
    spec.tolerate = tolerate;
    const Result<Scheme> scheme = ResolveScheme(spec, domains, 1);
    if (scheme && std::ranges::count(schemes, *scheme) == 0) schemes.push_back(*scheme);
  };
  if (!question.redundancy) {
    consider(Redundancy::kParity, question.tolerate);
    if (!question.tolerate && !question.width) consider(Redundancy::kParity, 2);
    consider(Redundancy::kCopy, question.tolerate);
    consider(Redundancy::kZero, question.tolerate);
  }
  if (schemes.empty()) {
    RAIDX_ASSIGN(const Scheme only, ResolveScheme(asked, domains, 1));
    schemes.push_back(only);
  }
  return schemes;
}

SchemeCapacity Measure(const CapacityQuestion& question, const Scheme& scheme) {
  std::vector<uint64_t> chunks = question.member_bytes;
  for (uint64_t& count : chunks) count /= question.chunk_bytes;
  const uint64_t all_chunks = std::reduce(chunks.begin(), chunks.end());

  SchemeCapacity capacity{.scheme = scheme, .zones = PlanZones(chunks, scheme, all_chunks)};
  for (const Zone& zone : capacity.zones) capacity.bundles += zone.bundles;
  capacity.limit_bytes = DataChunks(capacity.zones) * question.chunk_bytes;
  const Result<uint64_t> offered =
      ForecastVolumeBytes(question.member_bytes, question.chunk_bytes, scheme);
  if (offered) capacity.offered_bytes = *offered;
  return capacity;
}

}  // namespace

Result<CapacityPlan> PlanCapacity(const CapacityQuestion& question) {
  RAIDX_TRY(CheckChunkSize(question.chunk_bytes));
  RAIDX_TRY(CheckMembers(question));
  RAIDX_ASSIGN(const std::vector<Scheme> schemes, SchemesFor(question));
  CapacityPlan plan{
      .members = question.member_bytes.size(),
      .raw_bytes = std::reduce(question.member_bytes.begin(), question.member_bytes.end()),
      .chunk_bytes = question.chunk_bytes};
  for (const Scheme& scheme : schemes) plan.schemes.push_back(Measure(question, scheme));
  return plan;
}

}  // namespace raidx
