#include "control/json_view.h"

#include <algorithm>

#include "control/advice.h"
#include "control/json_fields.h"
#include "control/latency_json.h"
#include "control/tuning_json.h"
#include "control/volume_json.h"

namespace raidx {

using json_fields::Dump;
using json_fields::Into;
using json_fields::Json;
using json_fields::OutOf;
using json_fields::Senseless;

namespace {

// The fields that have the same name and type in JSON, listed once for both directions.
void VisitMember(auto& member, const auto& visit) {
  visit("id", member.id);
  visit("locator", member.locator);
  visit("absence", member.absence);
  visit("leaving", member.leaving);
  visit("domain", member.domain);
  visit("size_bytes", member.size_bytes);
  visit("used_bytes", member.used_bytes);
  visit("data_bytes", member.data_bytes);
  visit("stale_bytes", member.stale_bytes);
  visit("read_bytes", member.read_bytes);
  visit("written_bytes", member.written_bytes);
  visit("lifetime_written_bytes", member.lifetime_written_bytes);
  visit("io_errors", member.io_errors);
  visit("checksum_errors", member.checksum_errors);
  visit("mended_blocks", member.mended_blocks);
}

void VisitJob(auto& job, const auto& visit) {
  visit("kind", job.kind);
  visit("subject", job.subject);
  visit("done_bytes", job.done_bytes);
  visit("total_bytes", job.total_bytes);
  visit("read_bytes", job.read_bytes);
  visit("blocked", job.blocked);
}

void VisitEvent(auto& event, const auto& visit) {
  visit("number", event.number);
  visit("time", event.time);
  visit("kind", event.kind);
  visit("severity", event.severity);
  visit("message", event.message);
  visit("volume", event.volume);
}

void VisitPage(auto& page, const auto& visit) {
  visit("run", page.next.run);
  visit("number", page.next.number);
  visit("forgotten", page.forgotten);
}

void VisitHead(auto& head, const auto& visit) {
  visit("host", head.host);
  visit("pid", head.pid);
  visit("listen", head.listen);
}

void VisitStatus(auto& status, const auto& visit) {
  visit("halted", status.pool.halted);
  visit("read_only", status.pool.read_only);
  visit("chunk_bytes", status.pool.chunk_bytes);
  visit("tolerate", status.pool.tolerate);
  visit("metadata_losses_left", status.pool.metadata_losses_left);
  visit("free_bytes", status.pool.free_bytes);
  visit("buffered_bytes", status.pool.buffered_bytes);
  visit("lifetime_client_written_bytes", status.pool.lifetime_client_written_bytes);
  visit("lifetime_member_written_bytes", status.pool.lifetime_member_written_bytes);
  visit("nbd_socket", status.nbd_socket);
  visit("tcp_address", status.tcp_address);
  visit("metrics_address", status.metrics_address);
}

Json Encode(const MemberReport& member);
Json Encode(const JobReport& job);
Json Encode(const EventRecord& event);
Json Encode(const PoolListing& pool);
Json Encode(const PoolCheckup& pool);
Json Encode(const SchemeCapacity& capacity);

Json EncodeAll(const auto& items) {
  Json list = Json::array();
  for (const auto& item : items) list.push_back(Encode(item));
  return list;
}

Json Encode(const MemberReport& member) {
  Json json;
  VisitMember(member, Into(json));
  json["state"] = NameOf(member.state);
  json["role"] = RoleOf(member);
  json["rebuild_in_seconds"] = nullptr;
  if (member.rebuild_in) {
    json["rebuild_in_seconds"] =
        std::chrono::ceil<std::chrono::seconds>(*member.rebuild_in).count();
  }
  EncodePerformance(member, json);
  EncodeSteadiness(member, json);
  return json;
}

Json Encode(const JobReport& job) {
  Json json;
  VisitJob(job, Into(json));
  return json;
}

Json Encode(const EventRecord& event) {
  Json json;
  VisitEvent(event, Into(json));
  json["member"] = nullptr;
  if (event.member) json["member"] = *event.member;
  return json;
}

Json Encode(const PoolStatus& status) {
  Json json;
  json["name"] = status.pool.name;
  json["state"] = NameOf(status.pool.health);
  json["id"] = FormatUuid(status.pool.id);
  VisitStatus(status, Into(json));
  json["write_amplification_ratio"] = nullptr;
  if (const std::optional<double> ratio = status.pool.WriteAmplification())
    json["write_amplification_ratio"] = *ratio;
  json["uptime_us"] = status.uptime / std::chrono::microseconds(1);
  json["members"] = EncodeAll(status.pool.members);
  json["volumes"] = EncodeVolumes(status.pool.volumes);
  json["snapshots"] = EncodeVolumes(status.pool.snapshots);
  json["jobs"] = EncodeAll(status.jobs);
  EncodeTuner(status, json["tuner"]);
  EncodeSteadiness(status.pool, json);
  json["advice"] = Advise(status);
  return json;
}

Json Encode(const PoolListing& pool) {
  if (pool.status) return Encode(*pool.status);
  Json json;
  json["name"] = pool.name;
  json["state"] = StateOf(pool);
  json["problem"] = pool.standby ? pool.standby->problem : pool.problem;
  if (!pool.standby) return json;
  json["owner"] = nullptr;
  if (pool.standby->owner) VisitHead(*pool.standby->owner, Into(json["owner"]));
  return json;
}

Json Encode(const PoolCheckup& pool) {
  Json json;
  json["name"] = pool.name;
  json["state"] = pool.state;
  json["ok"] = pool.ok();
  json["problems"] = pool.problems;
  return json;
}

Json Encode(const SchemeCapacity& capacity) {
  Json json;
  json["redundancy"] = NameOf(capacity.scheme.redundancy);
  json["tolerate"] = capacity.scheme.tolerate;
  json["width"] = capacity.scheme.width;
  json["bundles"] = capacity.bundles;
  json["limit_bytes"] = capacity.limit_bytes;
  if (capacity.offered_bytes) json["offered_bytes"] = *capacity.offered_bytes;
  json["zones"] = Json::array();
  for (const Zone& zone : capacity.zones) {
    Json& entry = json["zones"].emplace_back();
    entry["bundles"] = zone.bundles;
    entry["data_chunks"] = zone.data_chunks;
    entry["width"] = zone.data_chunks + capacity.scheme.tolerate;
  }
  return json;
}

MemberReport DecodeMember(const Json& json) {
  MemberReport member;
  VisitMember(member, OutOf(json));
  DecodePerformance(json, member);
  DecodeSteadiness(json, member);
  const auto* state = std::ranges::find(kMemberStateNames, json.at("state").get<std::string>());
  if (state != kMemberStateNames.end()) {
    member.state = static_cast<MemberState>(state - kMemberStateNames.begin());
  }
  member.online = member.state == MemberState::kOnline || member.state == MemberState::kDraining;
  member.journal_only = json.at("role").get<std::string>() == "journal";
  if (const Json& seconds = json.at("rebuild_in_seconds"); !seconds.is_null()) {
    member.rebuild_in = std::chrono::seconds(seconds.get<int64_t>());
  }
  return member;
}

std::vector<JobReport> DecodeJobs(const Json& json) {
  std::vector<JobReport> jobs;
  for (const Json& entry : json.at("jobs")) VisitJob(jobs.emplace_back(), OutOf(entry));
  return jobs;
}

}  // namespace

std::string ToJson(const PoolStatus& status) { return Dump(Encode(status)); }
std::string ToJson(const PoolListing& pool) { return Dump(Encode(pool)); }
std::string ToJson(std::span<const PoolListing> pools) { return Dump(EncodeAll(pools)); }
std::string ToJson(std::span<const PoolCheckup> pools) { return Dump(EncodeAll(pools)); }
std::string ToJson(const SettingValues& settings) { return Dump(settings); }
std::string ToJson(std::span<const EventRecord> events) { return Dump(EncodeAll(events)); }
std::string ToJson(const EventRecord& event) { return Dump(Encode(event), -1); }
std::string ToJson(MemberId id) { return Dump(Json::object({{"id", id}})); }

std::string ToJson(std::span<const std::string> lines) {
  return Dump(std::vector(lines.begin(), lines.end()));
}

std::string ToJson(const JobList& list) {
  Json json;
  json["idle"] = list.idle;
  json["jobs"] = EncodeAll(list.jobs);
  return Dump(json);
}

std::string ToJson(const EventPage& page) {
  Json json;
  VisitPage(page, Into(json));
  json["events"] = EncodeAll(page.events);
  return Dump(json);
}

std::string ToJson(const Locators& locators) {
  Json list = Json::array();
  for (const auto& [id, locator] : locators) {
    Json& entry = list.emplace_back();
    entry["id"] = id;
    entry["locator"] = locator;
  }
  return Dump(list);
}

std::string ToJson(const CapacityPlan& plan) {
  Json json;
  json["members"] = plan.members;
  json["raw_bytes"] = plan.raw_bytes;
  json["chunk_bytes"] = plan.chunk_bytes;
  json["schemes"] = EncodeAll(plan.schemes);
  return Dump(json);
}

std::string StatusForClient(const PoolStatus& status) {
  Json json = Encode(status);
  AttachHistograms(status.pool, json);
  return Dump(json, -1);
}

Result<PoolStatus> StatusFromJson(std::string_view text) try {
  const Json json = Json::parse(text);
  PoolStatus status;
  status.pool.name = json.at("name").get<std::string>();
  status.pool.health = HealthNamed(json.at("state").get<std::string>());
  status.pool.id = ParseUuid(json.at("id").get<std::string>()).value_or(Uuid());
  VisitStatus(status, OutOf(json));
  for (const Json& entry : json.at("members")) status.pool.members.push_back(DecodeMember(entry));
  status.jobs = DecodeJobs(json);
  status.uptime = std::chrono::microseconds(json.at("uptime_us").get<int64_t>());
  DecodeTuner(json.at("tuner"), status);
  DecodeSteadiness(json, status.pool);
  RAIDX_ASSIGN(status.pool.volumes, DecodeVolumes(json.at("volumes")));
  RAIDX_ASSIGN(status.pool.snapshots, DecodeVolumes(json.at("snapshots")));
  return status;
} catch (const Json::exception& error) {
  return Senseless(error);
}

Result<std::optional<Standby>> StandbyFromJson(std::string_view text) try {
  const Json json = Json::parse(text);
  if (!json.contains("problem")) return std::nullopt;
  Standby standby{.problem = json.at("problem").get<std::string>()};
  if (!json.at("owner").is_null()) VisitHead(standby.owner.emplace(), OutOf(json.at("owner")));
  return standby;
} catch (const Json::exception& error) {
  return Senseless(error);
}

Result<SettingValues> SettingsFromJson(std::string_view text) try {
  return Json::parse(text).get<SettingValues>();
} catch (const Json::exception& error) {
  return Senseless(error);
}

Result<JobList> JobsFromJson(std::string_view text) try {
  const Json json = Json::parse(text);
  return JobList{.idle = json.at("idle").get<bool>(), .jobs = DecodeJobs(json)};
} catch (const Json::exception& error) {
  return Senseless(error);
}

Result<EventPage> EventsFromJson(std::string_view text) try {
  const Json json = Json::parse(text);
  EventPage page;
  VisitPage(page, OutOf(json));
  for (const Json& entry : json.at("events")) {
    EventRecord& event = page.events.emplace_back();
    VisitEvent(event, OutOf(entry));
    if (!entry.at("member").is_null()) event.member = entry.at("member").get<MemberId>();
  }
  return page;
} catch (const Json::exception& error) {
  return Senseless(error);
}

Result<MemberId> MemberIdFromJson(std::string_view text) try {
  return Json::parse(text).at("id").get<MemberId>();
} catch (const Json::exception& error) {
  return Senseless(error);
}

Result<std::vector<std::string>> LinesFromJson(std::string_view text) try {
  return Json::parse(text).get<std::vector<std::string>>();
} catch (const Json::exception& error) {
  return Senseless(error);
}

}  // namespace raidx
