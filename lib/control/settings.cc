#include "control/settings.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/text.h"
#include "control/encoding.h"
#include "control/spelling.h"
#include "election/endpoints.h"
#include "io/listener.h"

namespace raidx {
namespace {

constexpr std::string_view kNone = "none";
constexpr std::string_view kAuto = "auto";
constexpr std::string_view kOnOrOff = "on|off";
constexpr std::string_view kReadPolicies = "direct|hedged|fork-join";
constexpr std::string_view kRepairPolicies = "instant|postponed";

using Choices = std::initializer_list<std::string_view>;

bool IsAmong(std::string_view value, Choices words) {
  return std::ranges::count(words, Lowercase(value)) > 0;
}

bool MeansNone(std::string_view value) { return IsAmong(value, {"", kNone, "off", "false", "no"}); }

Result<std::string> Memory(std::string_view value) {
  RAIDX_ASSIGN(const uint64_t bytes, ParseSize(value));
  if (bytes > kTiB) return Fail(ErrorCode::kInvalid, "{} is too much RAM; at most 1T", value);
  if (bytes != 0 && bytes < kBlockBytes) {
    return Fail(ErrorCode::kInvalid, "{} is less than one block; add a unit, as in {}M",
                FormatSize(bytes), bytes);
  }
  return std::string(value);
}

Result<std::string> DailyWrites(std::string_view value) {
  if (Lowercase(value) == kAuto) return std::string(kAuto);
  const Result<uint64_t> bytes = ParseSize(value);
  if (!bytes) {
    return Fail(ErrorCode::kInvalid, "{}; 'auto' goes by each member's size",
                bytes.error().message());
  }
  if (*bytes != 0 && *bytes < kBlockBytes) {
    return Fail(ErrorCode::kInvalid, "{} is less than one block; add a unit, as in {}G",
                FormatSize(*bytes), *bytes);
  }
  return std::string(value);
}

template <int kLeastMs>
Result<std::string> Period(std::string_view value) {
  RAIDX_ASSIGN(const Duration length, ParseDuration(value));
  if (length < std::chrono::milliseconds(kLeastMs)) {
    return Fail(ErrorCode::kInvalid, "{} is too short; the least is {}ms", value, kLeastMs);
  }
  return Lowercase(value);
}

Result<std::string> Switch(std::string_view value) {
  if (IsAmong(value, {"on", "true", "yes", "1"})) return "on";
  if (IsAmong(value, {"off", "false", "no", "0"})) return "off";
  return Fail(ErrorCode::kInvalid, "{} is neither on nor off", Quoted(value));
}

Result<std::string> OneOf(std::string_view value, std::string_view form) {
  const std::vector<std::string_view> choices = AlternativesIn(form);
  std::string word = Lowercase(value);
  std::ranges::replace(word, '_', '-');
  if (std::ranges::count(choices, word) > 0) return word;
  return Fail(ErrorCode::kInvalid, "{} is not one of {}; did you mean {}?", Quoted(value),
              fmt::join(choices, ", "), NearestWord(word, choices));
}

Result<std::string> ReadPolicyName(std::string_view value) { return OneOf(value, kReadPolicies); }

Result<std::string> RepairPolicy(std::string_view value) { return OneOf(value, kRepairPolicies); }

Result<std::string> Address(std::string_view value) {
  if (MeansNone(value)) return std::string(kNone);
  if (!std::ranges::all_of(value, [](char c) { return c > ' ' && c <= '~'; })) {
    return Fail(ErrorCode::kInvalid, "{} is not an address; write HOST:PORT", Quoted(value));
  }
  RAIDX_TRY(CheckTcpAddress(value));
  return std::string(value);
}

Result<std::string> PathOrNone(std::string_view value, std::string_view example) {
  if (MeansNone(value)) return std::string(kNone);
  if (value.starts_with('/') && Printable(value) == value && IsUtf8(value)) {
    return std::string(value);
  }
  return Fail(ErrorCode::kInvalid, "{} is not an absolute path; write one like {}", Quoted(value),
              example);
}

Result<std::string> Program(std::string_view value) {
  return PathOrNone(value, "/usr/local/bin/notify, without arguments");
}

Result<std::string> TlsPath(std::string_view value) {
  return PathOrNone(value, "/etc/raidx/tls, for raidxd to read");
}

Result<std::string> Etcd(std::string_view value) {
  if (MeansNone(value)) return std::string(kNone);
  RAIDX_ASSIGN(const std::vector<std::string> endpoints, ParseEtcdEndpoints(value));
  return fmt::format("{}", fmt::join(endpoints, ","));
}

constexpr auto kDefinitions = std::to_array<SettingDefinition>({
    {"write_buffer", "256M", Memory},
    {"read_cache", "64M", Memory},
    {"checksum_cache", "32M", Memory},
    {"member_timeout", "30s", Period<100>},
    {"member_wait", "30s", Period<0>, "", true},
    {"rebuild_delay", "5m", Period<0>},
    {"repair_policy", "postponed", RepairPolicy, kRepairPolicies},
    {"event_program", kNone, Program, "FILE"},
    {"listen", kNone, Address, kNone},
    {"listen_insecure", "off", Switch, kOnOrOff},
    {"tls_certificates", kNone, TlsPath, "FILE"},
    {"tls_psk", kNone, TlsPath, "FILE"},
    {"tuner", "on", Switch, kOnOrOff},
    {"tuner_daily_writes", kAuto, DailyWrites, kAuto},
    {"discard", "on", Switch, kOnOrOff},
    {"etcd", kNone, Etcd, kNone, true},
    {"etcd_ca", kNone, TlsPath, "FILE", true},
    {"etcd_cert", kNone, TlsPath, "FILE", true},
    {"etcd_key", kNone, TlsPath, "FILE", true},
    {"read_policy", "hedged", ReadPolicyName, kReadPolicies},
    {"rails", "off", Switch, kOnOrOff},
    {"rails_period", "2s", Period<1>},
    {"metrics_listen", kNone, Address, kNone},
});

}  // namespace

std::span<const SettingDefinition> SettingDefinitions() { return kDefinitions; }

Result<const SettingDefinition*> FindSetting(std::string_view key) {
  std::string plain = Lowercase(Trim(key));
  std::ranges::replace(plain, '-', '_');
  std::vector<std::string_view> keys;
  for (const SettingDefinition& definition : kDefinitions) {
    if (definition.key == plain) return &definition;
    keys.push_back(definition.key);
  }
  return Fail(ErrorCode::kInvalid, "there is no setting {}; did you mean {}?", Quoted(key),
              NearestWord(plain, keys));
}

Result<Settings> Settings::FromAssignments(std::span<const std::string> assignments) {
  Settings settings;
  for (const std::string_view assignment : assignments) {
    const size_t equals = assignment.find('=');
    if (equals == std::string_view::npos) {
      return Fail(ErrorCode::kInvalid, "{} has no value; write KEY=VALUE, as in write_buffer=1G",
                  Quoted(assignment));
    }
    RAIDX_TRY(settings.Set(assignment.substr(0, equals), assignment.substr(equals + 1)));
  }
  return settings;
}

Status Settings::Set(std::string_view key, std::string_view value) {
  RAIDX_ASSIGN(const SettingDefinition* definition, FindSetting(key));
  Result<std::string> normal = definition->normalize(Trim(value));
  if (!normal) return Within(definition->key, normal.error());
  chosen_[std::string(definition->key)] = std::move(*normal);
  return Ok();
}

void Settings::Override(const Settings& with) {
  for (const auto& [key, value] : with.chosen_) chosen_[key] = value;
}

Settings Settings::WithoutThoseForStart() const {
  Settings live = *this;
  for (const SettingDefinition& definition : kDefinitions) {
    if (definition.needs_start) live.chosen_.erase(std::string(definition.key));
  }
  return live;
}

SettingValues Settings::Effective() const {
  SettingValues values = chosen_;
  // A client that reconnects to another head would never learn what the last one's buffer held.
  if (values.contains("etcd") && values["etcd"] != kNone) values.emplace("write_buffer", "0");
  for (const SettingDefinition& definition : kDefinitions) {
    values.emplace(definition.key, definition.default_value);
  }
  return values;
}

Tunables Settings::tunables() const {
  const SettingValues values = Effective();
  std::optional<uint64_t> daily_bytes;
  if (const std::string& daily = values.at("tuner_daily_writes"); daily != kAuto) {
    daily_bytes = ParseSize(daily).value();
  }
  ReadPolicy read_policy = ReadPolicy::kHedged;
  if (values.at("read_policy") == "direct") read_policy = ReadPolicy::kDirect;
  if (values.at("read_policy") == "fork-join") read_policy = ReadPolicy::kForkJoin;
  return {.write_buffer_bytes = ParseSize(values.at("write_buffer")).value(),
          .read_cache_bytes = ParseSize(values.at("read_cache")).value(),
          .checksum_cache_bytes = ParseSize(values.at("checksum_cache")).value(),
          .member_timeout = ParseDuration(values.at("member_timeout")).value(),
          .rebuild_delay = ParseDuration(values.at("rebuild_delay")).value(),
          .instant_repair = values.at("repair_policy") == "instant",
          .tuner = values.at("tuner") == "on",
          .tuner_daily_bytes = daily_bytes,
          .discard = values.at("discard") == "on",
          .read_policy = read_policy,
          .rails = values.at("rails") == "on",
          .rails_period = ParseDuration(values.at("rails_period")).value()};
}

std::optional<EtcdOptions> Settings::etcd() const {
  const std::optional<std::string> endpoints = UnlessNone("etcd");
  if (!endpoints) return {};
  return EtcdOptions{.endpoints = ParseEtcdEndpoints(*endpoints).value(),
                     .https = {.ca = UnlessNone("etcd_ca").value_or(""),
                               .certificate = UnlessNone("etcd_cert").value_or(""),
                               .key = UnlessNone("etcd_key").value_or("")}};
}

std::optional<std::string> Settings::UnlessNone(const std::string& key) const {
  std::string value = Effective().at(key);
  if (value == kNone) return {};
  return value;
}

}  // namespace raidx
