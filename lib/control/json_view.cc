#include "control/json_view.h"

#include <algorithm>
#include <nlohmann/json.hpp>

namespace raidx {
namespace {

using Json = nlohmann::ordered_json;

// The fields that have the same name and type in JSON, listed once for both directions.
void VisitMember(auto& member, const auto& visit) {
  visit("id", member.id);
  visit("locator", member.locator);
  visit("absence", member.absence);
  visit("domain", member.domain);
  visit("size_bytes", member.size_bytes);
  visit("used_bytes", member.used_bytes);
  visit("stale_bytes", member.stale_bytes);
  visit("read_bytes", member.read_bytes);
  visit("written_bytes", member.written_bytes);
  visit("io_errors", member.io_errors);
  visit("checksum_errors", member.checksum_errors);
  visit("mended_blocks", member.mended_blocks);
}

void VisitVolume(auto& volume, const auto& visit) {
  visit("name", volume.name);
  visit("size_bytes", volume.size_bytes);
  visit("used_bytes", volume.used_bytes);
  visit("thin", volume.thin);
  visit("tolerate", volume.scheme.tolerate);
  visit("width", volume.scheme.width);
  visit("widths", volume.widths);
  visit("losses_left", volume.losses_left);
  visit("clients", volume.clients);
}

void VisitStatus(auto& status, const auto& visit) {
  visit("halted", status.pool.halted);
  visit("read_only", status.pool.read_only);
  visit("chunk_bytes", status.pool.chunk_bytes);
  visit("tolerate", status.pool.tolerate);
  visit("metadata_losses_left", status.pool.metadata_losses_left);
  visit("free_bytes", status.pool.free_bytes);
  visit("buffered_bytes", status.pool.buffered_bytes);
  visit("nbd_socket", status.nbd_socket);
  visit("tcp_address", status.tcp_address);
}

auto Into(Json& json) {
  return [&json](const char* name, const auto& field) { json[name] = field; };
}

auto OutOf(const Json& json) {
  return [&json](const char* name, auto& field) { json.at(name).get_to(field); };
}

std::string Dump(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

Json Encode(const MemberReport& member);
Json Encode(const VolumeReport& volume);
Json Encode(const PoolListing& pool);
Json Encode(const SchemeCapacity& capacity);

Json EncodeAll(const auto& items) {
  Json list = Json::array();
  for (const auto& item : items) list.push_back(Encode(item));
  return list;
}

Json Encode(const MemberReport& member) {
  Json json;
  VisitMember(member, Into(json));
  json["state"] = member.online ? "online" : "missing";
  return json;
}

Json Encode(const VolumeReport& volume) {
  Json json;
  VisitVolume(volume, Into(json));
  json["redundancy"] = NameOf(volume.scheme.redundancy);
  json["state"] = NameOf(volume.health);
  return json;
}

Json Encode(const PoolStatus& status) {
  Json json;
  json["name"] = status.pool.name;
  json["state"] = NameOf(status.pool.health);
  json["id"] = FormatUuid(status.pool.id);
  VisitStatus(status, Into(json));
  json["members"] = EncodeAll(status.pool.members);
  json["volumes"] = EncodeAll(status.pool.volumes);
  json["jobs"] = Json::array();
  return json;
}

Json Encode(const PoolListing& pool) {
  if (pool.status) return Encode(*pool.status);
  Json json;
  json["name"] = pool.name;
  json["state"] = pool.stopped ? "stopped" : "unknown";
  json["problem"] = pool.problem;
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

// A state that this build does not know is never taken for good news.
Health DecodeHealth(const Json& json) {
  const auto name = json.at("state").get<std::string>();
  const auto* found = std::ranges::find(kHealthNames, name);
  if (found == kHealthNames.end()) return Health::kFailed;
  return static_cast<Health>(found - kHealthNames.begin());
}

}  // namespace

std::string ToJson(const PoolStatus& status) { return Dump(Encode(status)); }
std::string ToJson(const PoolListing& pool) { return Dump(Encode(pool)); }
std::string ToJson(std::span<const PoolListing> pools) { return Dump(EncodeAll(pools)); }
std::string ToJson(const VolumeReport& volume) { return Dump(Encode(volume)); }
std::string ToJson(std::span<const VolumeReport> volumes) { return Dump(EncodeAll(volumes)); }
std::string ToJson(const SettingValues& settings) { return Dump(settings); }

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

Result<PoolStatus> StatusFromJson(std::string_view text) try {
  const Json json = Json::parse(text);
  PoolStatus status;
  status.pool.name = json.at("name").get<std::string>();
  status.pool.health = DecodeHealth(json);
  status.pool.id = ParseUuid(json.at("id").get<std::string>()).value_or(Uuid());
  VisitStatus(status, OutOf(json));
  for (const Json& entry : json.at("members")) {
    MemberReport& member = status.pool.members.emplace_back();
    VisitMember(member, OutOf(entry));
    member.online = entry.at("state").get<std::string>() == "online";
  }
  for (const Json& entry : json.at("volumes")) {
    VolumeReport& volume = status.pool.volumes.emplace_back();
    VisitVolume(volume, OutOf(entry));
    volume.health = DecodeHealth(entry);
    RAIDX_ASSIGN(volume.scheme.redundancy,
                 ParseRedundancy(entry.at("redundancy").get<std::string>()));
  }
  return status;
} catch (const Json::exception& error) {
  return Fail(ErrorCode::kCorrupt, "raidxd's status makes no sense: {}", error.what());
}

Result<SettingValues> SettingsFromJson(std::string_view text) try {
  return Json::parse(text).get<SettingValues>();
} catch (const Json::exception& error) {
  return Fail(ErrorCode::kCorrupt, "raidxd's settings make no sense: {}", error.what());
}

}  // namespace raidx
