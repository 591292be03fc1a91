#include "control/volume_json.h"

#include <algorithm>

#include "control/json_view.h"
#include "control/latency_json.h"
#include "control/volume_path.h"

namespace raidx {

using json_fields::Dump;
using json_fields::Into;
using json_fields::Json;
using json_fields::OutOf;
using json_fields::Senseless;

namespace {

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
  visit("converting", volume.converting);
  visit("origin", volume.origin);
  visit("lost_bytes", volume.lost_bytes);
}

void VisitRange(auto& range, const auto& visit) {
  visit("offset_bytes", range.offset);
  visit("length_bytes", range.length);
}

void VisitSpace(auto& space, const auto& visit) {
  visit("name", space.name);
  visit("exclusive_bytes", space.exclusive_bytes);
  visit("exclusive_member_bytes", space.exclusive_member_bytes);
  visit("reserved_member_bytes", space.reserved_member_bytes);
}

void VisitChanges(auto& page, const auto& visit) {
  visit("size_bytes", page.size_bytes);
  visit("next_offset", page.next_offset);
}

Json EncodeRanges(std::span<const ByteRange> ranges) {
  Json list = Json::array();
  for (const ByteRange& range : ranges) VisitRange(range, Into(list.emplace_back()));
  return list;
}

// A pool can have thousands of snapshots, so they go without latencies.
Json EncodeVolume(const VolumeReport& volume, size_t most_lost = SIZE_MAX) {
  Json json;
  VisitVolume(volume, Into(json));
  json["kind"] = NounFor(volume.name);
  json["redundancy"] = NameOf(volume.scheme.redundancy);
  json["code"] = NameOf(volume.scheme.code);
  json["state"] = NameOf(volume.health);
  json["pin"] = NameOf(volume.affinity);
  json["lost"] =
      EncodeRanges(std::span(volume.lost).first(std::min(volume.lost.size(), most_lost)));
  if (NamesSnapshot(volume.name)) {
    json["taken_unix_seconds"] = volume.taken_s;
  } else {
    EncodeSteadiness(volume, json);
  }
  return json;
}

Result<VolumeReport> DecodeVolume(const Json& json) {
  const auto text = [&](const char* field) { return json.at(field).get<std::string>(); };
  VolumeReport volume;
  VisitVolume(volume, OutOf(json));
  RAIDX_ASSIGN(volume.scheme.redundancy, ParseRedundancy(text("redundancy")));
  RAIDX_ASSIGN(volume.scheme.code, ParseCode(text("code")));
  volume.health = HealthNamed(text("state"));
  RAIDX_ASSIGN(volume.affinity, ParseAffinity(text("pin")));
  for (const Json& range : json.at("lost")) VisitRange(volume.lost.emplace_back(), OutOf(range));
  if (NamesSnapshot(volume.name)) {
    json.at("taken_unix_seconds").get_to(volume.taken_s);
  } else {
    DecodeSteadiness(json, volume);
  }
  return volume;
}

}  // namespace

// One loss shows in all that share the data. So that a reply stays within its limit, they share an
// allowance of lost ranges too.
Json EncodeVolumes(std::span<const VolumeReport> volumes) {
  constexpr size_t kLostRangesInAll = 16384;
  const size_t damaged =
      std::ranges::count_if(volumes, [](const VolumeReport& each) { return !each.lost.empty(); });
  const size_t most_lost = DivideUp(kLostRangesInAll, std::max<size_t>(damaged, 1));
  Json list = Json::array();
  for (const VolumeReport& volume : volumes) list.push_back(EncodeVolume(volume, most_lost));
  return list;
}

Result<std::vector<VolumeReport>> DecodeVolumes(const Json& list) {
  std::vector<VolumeReport> volumes;
  for (const Json& entry : list) {
    RAIDX_ASSIGN(VolumeReport volume, DecodeVolume(entry));
    volumes.push_back(std::move(volume));
  }
  return volumes;
}

std::string ToJson(const VolumeReport& volume) { return Dump(EncodeVolume(volume)); }
std::string ToJson(std::span<const VolumeReport> volumes) { return Dump(EncodeVolumes(volumes)); }

std::string ToJson(std::span<const VolumeListing> list) {
  Json json = Json::array();
  for (const VolumeListing& each : list) {
    VisitSpace(each.space, Into(json.emplace_back(EncodeVolume(each.volume))));
  }
  return Dump(json);
}

std::string ToJson(std::span<const SpaceReport> space) {
  Json list = Json::array();
  for (const SpaceReport& each : space) VisitSpace(each, Into(list.emplace_back()));
  return Dump(list, -1);
}

std::string ToJson(const Destruction& destruction) {
  Json json;
  json["destroyed"] = destruction.destroyed;
  json["kept"] = destruction.kept;
  return Dump(json);
}

// Each range is a pair: its offset and its length.
std::string ToJson(const ChangeReport& page) {
  Json json;
  VisitChanges(page, Into(json));
  Json& ranges = json["ranges"] = Json::array();
  for (const ByteRange range : page.ranges) ranges.push_back({range.offset, range.length});
  return Dump(json, -1);
}

std::string ToJson(const VolumeDiff& diff) {
  Json json;
  json["old"] = diff.before;
  json["new"] = diff.after;
  json["size_bytes"] = diff.size_bytes;
  json["changed_bytes"] = diff.ChangedBytes();
  json["ranges"] = EncodeRanges(diff.ranges);
  return Dump(json);
}

Result<std::vector<SpaceReport>> SpaceFromJson(std::string_view text) try {
  std::vector<SpaceReport> space;
  for (const Json& entry : Json::parse(text)) VisitSpace(space.emplace_back(), OutOf(entry));
  return space;
} catch (const Json::exception& error) {
  return Senseless(error);
}

Result<ChangeReport> ChangesFromJson(std::string_view text) try {
  const Json json = Json::parse(text);
  ChangeReport page;
  VisitChanges(page, OutOf(json));
  for (const Json& pair : json.at("ranges")) {
    page.ranges.push_back({pair.at(0).get<uint64_t>(), pair.at(1).get<uint64_t>()});
  }
  return page;
} catch (const Json::exception& error) {
  return Senseless(error);
}

}  // namespace raidx
