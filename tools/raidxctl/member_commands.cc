// The commands that change which members a running pool has.

#include "base/text.h"
#include "command.h"
#include "control/locators.h"
#include "control/member_names.h"
#include "control/vetting.h"

namespace raidx {
namespace {

Result<PoolReport> WritablePool(const Invocation& call) {
  RAIDX_ASSIGN(PoolStatus status, ClientOf(call).GetStatus());
  RAIDX_TRY(CheckWritable(status.pool));
  return std::move(status.pool);
}

Request About(std::string command, MemberId id) {
  Request request{.command = std::move(command)};
  request.arguments.Put("id", {std::to_string(Raw(id))});
  return request;
}

// Where the daemon objects that data would be lost, asks the user and then insists.
Result<Reply> CallWithConsent(const Invocation& call, Request request) {
  Result<Reply> reply = ClientOf(call).Call(request);
  if (reply || reply.error().code() != ErrorCode::kDenied) return reply;
  RAIDX_TRY(call.console.Confirm(reply.error().message()));
  request.arguments.Put("accept-loss", {});
  return ClientOf(call).Call(request);
}

// The arguments that describe a new member, once it has passed and any loss is agreed to.
Result<Arguments> Newcomer(const Invocation& call, const PoolReport& pool,
                           const std::string& name) {
  RAIDX_ASSIGN(const std::string locator, AdmitName(pool, name));
  Request vet{.command = "member vet"};
  vet.arguments.Put("locator", {locator});
  RAIDX_ASSIGN(const Reply reply, ClientOf(call).Call(vet));
  RAIDX_ASSIGN(const std::vector<std::string> holdings, LinesFromJson(reply.result));
  RAIDX_TRY(PermitOverwrite(holdings, call.arguments.Has("force"), call.console));

  Arguments arguments = call.arguments.Only({"domain", "journal"});
  arguments.Put("locator", {locator});
  if (!holdings.empty()) arguments.Put("overwrite", {});
  return arguments;
}

Status Add(const Invocation& call) {
  RAIDX_ASSIGN(const PoolReport pool, WritablePool(call));
  Request request{.command = "member add"};
  RAIDX_ASSIGN(request.arguments, Newcomer(call, pool, call.arguments.Text("member")));
  RAIDX_ASSIGN(const Reply reply, ClientOf(call).Call(request));
  RAIDX_ASSIGN(const MemberId id, MemberIdFromJson(reply.result));
  const std::string text =
      fmt::format("Added {} as member {}.", Printable(request.arguments.Text("locator")), Raw(id));
  return AnnounceJob(call, pool.name, text, ToJson(id));
}

Status Remove(const Invocation& call) {
  RAIDX_ASSIGN(const PoolReport pool, WritablePool(call));
  RAIDX_ASSIGN(const MemberReport member, FindMember(pool, call.arguments.Text("member")));
  RAIDX_TRY(CallWithConsent(call, About("member remove", member.id)));
  const std::string text =
      fmt::format("Removing member {}.{}", Raw(member.id),
                  member.online ? " Keep it attached until status no longer lists it." : "");
  return AnnounceJob(call, pool.name, text, ToJson(member.id));
}

Status Replace(const Invocation& call) {
  RAIDX_ASSIGN(const PoolReport pool, WritablePool(call));
  RAIDX_ASSIGN(const MemberReport old, FindMember(pool, call.arguments.Text("old")));
  Request request{.command = "member replace"};
  RAIDX_ASSIGN(request.arguments, Newcomer(call, pool, call.arguments.Text("new")));
  request.arguments.Put("id", {std::to_string(Raw(old.id))});
  RAIDX_ASSIGN(const Reply reply, CallWithConsent(call, request));
  RAIDX_ASSIGN(const MemberId id, MemberIdFromJson(reply.result));
  const std::string text =
      fmt::format("Added {} as member {}, to replace member {}.{}",
                  Printable(request.arguments.Text("locator")), Raw(id), Raw(old.id),
                  old.online ? " Keep that attached until status no longer lists it." : "");
  return AnnounceJob(call, pool.name, text, ToJson(id));
}

Status GiveUp(const Invocation& call) {
  RAIDX_ASSIGN(const PoolReport pool, WritablePool(call));
  RAIDX_ASSIGN(const MemberReport member, FindMember(pool, call.arguments.Text("member")));
  RAIDX_TRY(CallWithConsent(call, About("member fail", member.id)));
  return AnnounceJob(call, pool.name, fmt::format("Gave up member {}.", Raw(member.id)),
                     ToJson(member.id));
}

// Names move from disk to disk, so where a path leads to no online member, the label there decides.
Result<Request> OnlineRequest(const PoolReport& pool, const std::string& name) {
  if (IsMemberId(name)) {
    RAIDX_ASSIGN(const MemberReport member, FindMember(pool, name));
    return About("member online", member.id);
  }
  if (const auto member = FindOnlineMember(pool, name)) return About("member online", member->id);
  RAIDX_ASSIGN(const std::string locator, LocatorToRecord(name));
  Request request{.command = "member online"};
  request.arguments.Put("locator", {locator});
  return request;
}

Status Online(const Invocation& call) {
  RAIDX_ASSIGN(const PoolReport before, WritablePool(call));
  RAIDX_ASSIGN(const Request request, OnlineRequest(before, call.arguments.Text("member")));
  RAIDX_ASSIGN(const Reply reply, ClientOf(call).Call(request));
  RAIDX_ASSIGN(const MemberId id, MemberIdFromJson(reply.result));
  RAIDX_ASSIGN(const PoolReport after, WritablePool(call));
  RAIDX_ASSIGN(const MemberReport member, FindMember(after, std::to_string(Raw(id))));
  const std::string text = fmt::format("Member {} is {}, with {}.", Raw(id), NameOf(member.state),
                                       FormatSize(member.size_bytes));
  return AnnounceJob(call, after.name, text, ToJson(id));
}

}  // namespace

std::vector<Command> MemberCommands() {
  const Parameter pool = PoolParameter();
  const Parameter wait = WaitParameter();
  const Parameter member{.name = "MEMBER",
                         .help = "Its id, or a path or URI",
                         .required = true,
                         .completes = Completes::kMember};
  const Parameter fresh{.name = "MEMBER",
                        .help = "A disk, partition, file, NBD URI or raidx:// locator",
                        .required = true};
  const Parameter old{
      .name = "OLD", .help = member.help, .required = true, .completes = Completes::kMember};
  const Parameter successor{
      .name = "NEW", .help = fresh.help, .value_name = "MEMBER", .required = true};
  const Parameter domain{.name = "--domain",
                         .help = "Its failure domain: members that share one may fail together",
                         .value_name = "NAME",
                         .check = [](std::string_view name) { return CheckName("domain", name); }};
  const Parameter journal{.name = "--journal", .help = "Keep only journal and metadata on it"};
  const Parameter force{.name = "--force", .help = "Overwrite it although it holds something"};
  return {
      {{"member add", "Add a member", {pool, fresh, domain, journal, force, wait}}, Add},
      {{"member remove", "Drain a member, and then let it go", {pool, member, wait}}, Remove},
      {{"member replace",
        "Add a member in the place of another, and remove that",
        {pool, old, successor, domain, journal, force, wait}},
       Replace},
      {{"member fail", "Give a member up now, and rebuild", {pool, member, wait}}, GiveUp},
      {{"member online",
        "Try a member again, call off its removal, or use space that it has gained",
        {pool, member, wait}},
       Online},
  };
}

}  // namespace raidx
