#include "pool/create.h"

#include <set>

#include "base/text.h"
#include "catalog/root.h"
#include "io/task_group.h"
#include "member/member.h"
#include "member/probe.h"
#include "pool/tunables.h"

namespace raidx {
namespace {

Result<uint8_t> ChooseTolerance(const PoolSpec& spec, const std::vector<Candidate>& members) {
  std::set<std::string> domains;
  for (size_t i = 0; i < members.size(); ++i)
    domains.insert(DefaultDomain(static_cast<MemberId>(i), *members[i].device));
  const auto most = static_cast<uint32_t>(std::min<size_t>(domains.size() - 1, kMaxTolerate));
  const uint32_t tolerate = spec.tolerate.value_or(std::min(most, 1U));
  if (tolerate <= most) return static_cast<uint8_t>(tolerate);
  return Fail(ErrorCode::kInvalid, "a pool of {} cannot tolerate {}; the most is --tolerate {}",
              Count(domains.size(), domains.size() == members.size() ? "member" : "failure domain"),
              tolerate, most);
}

Result<Geometry> ChooseGeometry(const PoolSpec& spec, const std::vector<Candidate>& members) {
  if (spec.geometry) return *spec.geometry;
  const std::vector<uint64_t> sizes = SizesOf(members);
  const uint64_t chunk_bytes = spec.chunk_bytes.value_or(ChooseChunkSize(sizes));
  RAIDX_TRY(CheckChunkSize(chunk_bytes));
  for (size_t i = 0; i < members.size(); ++i) {
    const Status fits = CheckMemberSize(sizes[i], chunk_bytes);
    if (!fits) return Within(members[i].locator, fits.error());
  }
  return raidx::ChooseGeometry(sizes, chunk_bytes);
}

Task<Speed> MeasureCandidate(Loop& loop, Random& random, Candidate candidate) {
  Member member(loop, candidate.locator, std::move(candidate.device), Tunables().member_timeout);
  co_await Probe(loop, random, member);
  co_return member.gauge().speed();
}

Task<std::vector<TieredSpeed>> MeasureAll(Loop& loop, Random& random,
                                          const std::vector<Candidate>& members) {
  std::vector<TieredSpeed> speeds(members.size());
  TaskGroup probes(loop);
  for (size_t i = 0; i < members.size(); ++i)
    probes.Spawn(MeasureCandidate(loop, random, members[i]), &speeds[i].speed);
  co_await probes.Join();
  const std::vector<Tier> tiers = AssignTiers(speeds);
  for (size_t i = 0; i < speeds.size(); ++i) speeds[i].tier = tiers[i];
  co_return speeds;
}

Result<Root> FirstRoot(Random& random, const PoolSpec& spec, const std::vector<Candidate>& members,
                       std::span<const TieredSpeed> speeds) {
  RAIDX_TRY(CheckName("pool", spec.name));
  if (members.empty() || members.size() > kMaxMembers) {
    return Fail(ErrorCode::kInvalid, "a pool has 1 to {} members", kMaxMembers);
  }
  Root root{.pool_id = random.NextUuid(), .epoch = {1, random.Next()}, .generation = 1};
  root.proposed = root.confirmed = {root.generation, root.epoch.id};
  RAIDX_ASSIGN(root.tolerate, ChooseTolerance(spec, members));
  RAIDX_ASSIGN(root.geometry, ChooseGeometry(spec, members));
  Space space;
  for (const Candidate& member : members) {
    const DeviceInfo info = member.device->info();
    if (info.read_only) return Fail(ErrorCode::kDenied, "{} is read-only", member.locator);
    const size_t index = root.members.size();
    MemberEntry& entry = root.members.emplace_back(
        MemberEntry{.id = static_cast<MemberId>(index),
                    .uuid = random.NextUuid(),
                    .locator = member.locator.substr(0, kMaxLocatorBytes),
                    .domain = DefaultDomain(static_cast<MemberId>(index), *member.device),
                    .size_bytes = RoundDown(info.size_bytes, kBlockBytes),
                    .speed = speeds[index].speed,
                    .tier = speeds[index].tier,
                    .shared = member.device->shared() != nullptr,
                    .last_view = root.proposed,
                    .confirmed_view = root.proposed});
    entry.usable_chunks = root.geometry.ChunksOn(entry.size_bytes);
    space.AddMember(entry.id, entry.domain, entry.usable_chunks, entry.tier);
  }
  RAIDX_ASSIGN(root.system, SystemLayout::Make(space, root.geometry, root.tolerate + 1U));
  return root;
}

Task<Status> EnrolCandidate(Loop& loop, Candidate candidate, const Root& root, Label label) {
  Member member(loop, candidate.locator, std::move(candidate.device), Tunables().member_timeout);
  const Fence fence{member.shared() != nullptr ? member.shared()->fence().epoch + 1 : 0,
                    root.epoch.id};
  Status status = co_await member.Claim(fence);
  if (status) status = co_await Enrol(member, root, std::move(label));
  if (!status) co_return Within(candidate.locator, status.error());
  co_return status;
}

}  // namespace

std::vector<uint64_t> SizesOf(const std::vector<Candidate>& members) {
  std::vector<uint64_t> sizes;
  sizes.reserve(members.size());
  for (const Candidate& member : members) sizes.push_back(member.device->info().size_bytes);
  return sizes;
}

Task<Result<CreatedPool>> CreatePool(Loop& loop, Random& random, PoolSpec spec,
                                     std::vector<Candidate> members) {
  const std::vector<TieredSpeed> speeds = co_await MeasureAll(loop, random, members);
  RAIDX_CO_ASSIGN(const Root root, FirstRoot(random, spec, members, speeds));
  CreatedPool created{root.pool_id, {.generation = root.generation}};
  TaskGroup writes(loop);
  for (const MemberEntry& entry : root.members) {
    created.witness.current.push_back(entry.id);
    writes.Spawn(EnrolCandidate(loop, members[Raw(entry.id)], root,
                                {root.pool_id, spec.name, entry.id, entry.uuid, entry.size_bytes,
                                 root.geometry.root_slot_bytes}));
  }
  co_await writes.Join();
  RAIDX_CO_TRY(writes.status());
  co_return created;
}

}  // namespace raidx
