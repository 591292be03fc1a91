#include "pool/membership.h"

#include <algorithm>

#include "base/text.h"
#include "member/probe.h"

namespace raidx {

Membership::Membership(Core& core, Destager& destager, Checkpointer& checkpointer, Mirrors& mirrors)
    : core_(core), destager_(destager), checkpointer_(checkpointer), mirrors_(mirrors) {
  for (const auto& [id, member] : core.members.all()) Watch(id);
}

Task<Result<Membership::Arrival>> Membership::Seek(MemberId id) {
  const MemberEntry entry = *core_.roots.root().Find(id);
  const Member& member = core_.members[id];
  if (member.haunted()) {
    co_return Fail(ErrorCode::kBusy,
                   "{} has not answered the requests that it was sent, and they could still land; "
                   "reset or reconnect it, and try again",
                   Printable(member.locator()));
  }
  RAIDX_CO_ASSIGN(Candidate candidate, co_await core_.host.Reopen(id, member.locator()));
  co_return co_await Examine(entry, std::move(candidate));
}

Task<Result<Membership::Arrival>> Membership::Examine(const MemberEntry& entry,
                                                      Candidate candidate) {
  Member probe(core_.loop, candidate.locator, candidate.device, core_.tunables.member_timeout);
  RAIDX_CO_ASSIGN(const Label label, co_await ReadLabel(probe));
  if (label.pool_id != core_.roots.root().pool_id || label.member_uuid != entry.uuid ||
      label.size_bytes < entry.size_bytes) {
    co_return Fail(ErrorCode::kNotFound,
                   "{} is now member {} of a pool named {}, which is not this member",
                   candidate.locator, Raw(label.member), Quoted(label.pool_name));
  }
  RAIDX_CO_ASSIGN(const Root own, co_await ReadBestRoot(probe, label));
  if (!probe.online()) co_return Fail(ErrorCode::kIo, "{}", probe.absence());
  if (HasDiverged(entry, own)) {
    co_return Fail(ErrorCode::kCorrupt,
                   "{} has been used without the other members, and cannot be merged; replace it",
                   candidate.locator);
  }
  if (Outranks(own, core_.roots.root()) || own.generation > core_.roots.root().generation) {
    // An opening that it alone saw has crashed. The next root must outrank that one too.
    auto change = [&](Root& root) {
      root.generation = std::max(root.generation, own.generation);
      root.epoch.counter = std::max(root.epoch.counter, own.epoch.counter);
    };
    RAIDX_CO_TRY(co_await core_.roots.Commit(change));
  }
  RAIDX_CO_TRY(co_await core_.ownership.Claim(probe));
  const Arrival arrival{std::move(candidate), HasRolledBack(core_.roots.root(), entry, own)};
  co_return arrival;
}

// Before it is asked for anything, all that it missed is marked, and no root names a copy on it.
Task<Status> Membership::Readmit(MemberId id, Arrival arrival) {
  if (arrival.rolled_back)
    core_.tables.MarkStale([id](ChunkAddress chunk) { return chunk.member == id; });
  RAIDX_CO_TRY(co_await mirrors_.Restore());
  RAIDX_CO_TRY(co_await checkpointer_.Run());
  auto change = [&](Root& root) {
    MemberEntry& entry = *root.Find(id);
    entry.failed = false;
    entry.shared = arrival.candidate.device->shared() != nullptr;
    entry.locator = arrival.candidate.locator.substr(0, kMaxLocatorBytes);
    core_.members[id].Attach(arrival.candidate.locator, std::move(arrival.candidate.device));
    core_.Reclassify();
  };
  RAIDX_CO_TRY(co_await core_.roots.Commit(change));
  if (!core_.members.IsOnline(id))
    co_return Fail(ErrorCode::kIo, "{}", core_.members[id].absence());
  Announce("member-online", Severity::kInfo, id, "is back");
  destager_.RetryStranded();
  co_return Ok();
}

Task<Result<MemberId>> Membership::Add(Random& random, Candidate candidate, MemberEntry entry,
                                       MemberId replaces, bool give_up) {
  uint16_t number = Raw(core_.members.all().rbegin()->first);
  for (size_t tried = 0; core_.members.all().contains(MemberId{number}) && tried < kMaxMembers;
       ++tried) {
    number = static_cast<uint16_t>((number + 1) % kMaxMembers);
  }
  const MemberId id = entry.id = MemberId{number};
  if (core_.members.all().contains(id) || !HasRoomForMember(core_.roots.root())) {
    co_return Fail(ErrorCode::kNoSpace, "this pool cannot take more members; remove one first");
  }
  auto member = std::make_unique<Member>(core_.loop, candidate.locator, std::move(candidate.device),
                                         core_.tunables.member_timeout);
  entry.uuid = random.NextUuid();
  entry.locator = candidate.locator.substr(0, kMaxLocatorBytes);
  entry.size_bytes = RoundDown(member->info().size_bytes, kBlockBytes);
  co_await Probe(core_.loop, random, *member);
  entry.speed = member->gauge().speed();
  entry.current = false;
  entry.shared = member->shared() != nullptr;
  if (entry.domain.empty()) entry.domain = DefaultDomain(id, *member);

  Status status = co_await core_.ownership.Claim(*member);
  const Root root = core_.roots.root();
  if (status) status = core_.host.NoteMember(id, candidate.locator);
  if (status) status = co_await Enrol(*member, root, LabelOf(entry));
  if (!status) {
    std::ignore = core_.host.NoteMember(id, std::nullopt);
    co_return Within(candidate.locator, status.error());
  }
  auto change = [&](Root& next) {
    if (MemberEntry* old = next.Find(replaces)) {
      old->leaving = true;
      old->failed = give_up;
      old->successor = id;
    }
    next.members.push_back(entry);
    core_.members.Add(id, std::move(member));
    core_.space.AddMember(id, entry.domain, core_.geometry.ChunksOn(entry.size_bytes)).usable = 0;
    Watch(id);
    core_.Retier();
    core_.Reclassify();
  };
  RAIDX_CO_TRY(co_await core_.roots.Commit(change));
  Announce("member-added", Severity::kInfo, id, "has been added");
  co_return id;
}

Task<Status> Membership::Change(MemberId id, std::function<void(MemberEntry&)> change) {
  const bool had_failed = core_.roots.root().Find(id)->failed;
  auto change_root = [&](Root& root) {
    change(*root.Find(id));
    if (root.Find(id)->failed) core_.members[id].Drop("it has been given up");
    core_.Reclassify();
  };
  RAIDX_CO_TRY(co_await core_.roots.Commit(change_root));
  if (had_failed || !core_.roots.root().Find(id)->failed) co_return Ok();
  Announce("member-failed", Severity::kWarning, id, "has been given up");
  co_return Ok();
}

Task<Result<bool>> Membership::Dismiss(MemberId id) {
  Space::Account& account = core_.space.account(id);
  if (account.used > 0 || account.system > 0) co_return false;
  // From here on it gets no chunk at all, and the checkpoint ends every record that names one.
  const uint64_t usable = std::exchange(account.usable, 0);
  RAIDX_CO_TRY(co_await checkpointer_.Run());
  if (account.used > 0 || account.system > 0) {
    account.usable = usable;
    co_return false;
  }
  Member& member = core_.members[id];
  std::shared_ptr<Device> device;
  auto change = [&](Root& root) {
    std::erase_if(root.members, [id](const MemberEntry& entry) { return entry.id == id; });
    device = member.device();
    member.Drop("it has been removed");
  };
  RAIDX_CO_TRY(co_await core_.roots.Commit(change));
  Member former(core_.loop, member.locator(), std::move(device), core_.tunables.member_timeout);
  if (former.online())
    std::ignore = co_await EraseLabel(former);  // With a label it is ignored too.
  if (const Status noted = core_.host.NoteMember(id, std::nullopt); !noted) {
    LogLine(Severity::kWarning, noted.error().message());
  }
  Announce("member-removed", Severity::kInfo, id, "has been removed");
  core_.Reclassify();
  co_return true;
}

Task<Status> Membership::Extend(MemberId id) {
  Member& member = core_.members[id];
  MemberEntry entry = *core_.roots.root().Find(id);
  const uint64_t size_bytes = RoundDown(member.info().size_bytes, kBlockBytes);
  const uint64_t chunks = core_.geometry.ChunksOn(size_bytes);
  if (chunks > core_.space.account(id).map.size() &&
      CheckMemberLimit(size_bytes, core_.geometry.chunk_bytes)) {
    // The new end has a root before any label points there, and the old end is used last.
    const Root root = core_.roots.root();
    entry.size_bytes = size_bytes;
    RAIDX_CO_TRY(co_await WriteRoot(member, size_bytes, root, EncodeRoot(root), Ends::kLast));
    RAIDX_CO_TRY(co_await WriteLabel(member, LabelOf(entry)));
    RAIDX_CO_TRY(co_await member.Flush());
    auto change = [&](Root& next) { next.Find(id)->size_bytes = size_bytes; };
    RAIDX_CO_TRY(co_await core_.roots.Commit(change));
    core_.space.account(id).Grow(chunks);
    Announce("member-grown", Severity::kInfo, id,
             fmt::format("has grown to {}", FormatSize(size_bytes)));
  }
  if (!entry.journal_only) RAIDX_CO_TRY(co_await mirrors_.MakeUsable(id));
  co_return Ok();
}

Task<Status> Membership::MendLabels() {
  const std::vector<MemberEntry> entries = core_.roots.root().members;
  for (const MemberEntry& entry : entries) {
    Member& member = core_.members[entry.id];
    if (!member.online()) continue;
    const Result<uint32_t> written = co_await WriteLabel(member, LabelOf(entry));
    member.counters().checksum_errors += written.value_or(0);
    member.counters().mended_blocks += written.value_or(0);
  }
  auto nothing = [](Root&) {};
  co_return co_await core_.roots.Commit(nothing);
}

Label Membership::LabelOf(const MemberEntry& entry) const {
  return {core_.roots.root().pool_id,    core_.name, entry.id, entry.uuid, entry.size_bytes,
          core_.geometry.root_slot_bytes};
}

void Membership::Watch(MemberId id) {
  core_.members[id].set_on_drop([this, id] {
    const MemberEntry* entry = core_.roots.root().Find(id);
    core_.Reclassify();
    const Member& member = core_.members[id];
    if (member.fenced()) {
      core_.roots.Halt(
          Error(ErrorCode::kFenced,
                fmt::format("another head has taken it over, as {} says", member.locator())));
    }
    // At once, so that clients are dropped before any of their requests can fail for it.
    core_.roots.HaltWithoutQuorum();
    mirrors_.NoteLoss();
    checkpointer_.Poke();
    if (entry == nullptr || entry->failed || (!core_.status() && IsShared(core_.roots.root())))
      return;
    Announce("member-missing", Severity::kWarning, id, "is missing: " + member.absence());
    if (core_.on_trouble) core_.on_trouble(id, true);
  });
}

void Membership::Announce(std::string_view kind, Severity severity, MemberId id,
                          std::string_view what) const {
  core_.Announce({kind, severity,
                  fmt::format("member {} ({}) {}", Raw(id), core_.members[id].locator(), what),
                  id});
}

}  // namespace raidx
