#include "control/pool_file.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "base/text.h"
#include "control/spelling.h"

namespace raidx {
namespace {

using Entry = TomlDocument::Entry;
using Entries = TomlDocument::Entries;

constexpr std::string_view kId = "pool_id";
constexpr std::string_view kMemberPrefix = "member.";
constexpr std::string_view kGeneration = "witness.generation";
constexpr std::string_view kCurrent = "witness.current";

Failure At(const Entry& entry, const Error& error) {
  return Within(fmt::format("line {}", entry.first_line), error);
}

Result<std::string> OneValue(std::string_view key, const Entry& entry) {
  if (!entry.is_list) return entry.values.front();
  return Fail(ErrorCode::kInvalid, "line {}: {} takes one value, not a list", entry.first_line,
              Quoted(key));
}

Result<uint64_t> NumberUpTo(uint64_t most, std::string_view text, const Entry& entry) {
  text = Trim(text);
  uint64_t number = 0;
  const char* end = text.data() + text.size();
  const auto [stop, problem] = std::from_chars(text.begin(), end, number);
  if (problem == std::errc() && stop == end && number <= most) return number;
  return Fail(ErrorCode::kInvalid, "line {}: {} is not a whole number from 0 to {}",
              entry.first_line, Quoted(text), most);
}

Result<MemberId> MemberIdIn(std::string_view text, const Entry& entry) {
  RAIDX_ASSIGN(const uint64_t number, NumberUpTo(UINT16_MAX, text, entry));
  return static_cast<MemberId>(number);
}

Result<Uuid> ReadId(const Entries& entries) {
  const auto found = entries.find(kId);
  if (found == entries.end()) {
    return Fail(ErrorCode::kInvalid,
                "it has no {}; restore that line, or remove the file and run 'raidxctl import'",
                kId);
  }
  RAIDX_ASSIGN(std::string text, OneValue(kId, found->second));
  std::erase(text, '-');
  if (const std::optional<Uuid> id = ParseUuid(Trim(text))) return *id;
  return Fail(ErrorCode::kInvalid, "line {}: {} is not a pool's id of 32 hexadecimal digits",
              found->second.first_line, Quoted(text));
}

Result<Locators> ReadLocators(const Entries& entries) {
  Locators locators;
  for (const auto& [key, entry] : entries) {
    if (!key.starts_with(kMemberPrefix)) continue;
    RAIDX_ASSIGN(const MemberId id, MemberIdIn(key.substr(kMemberPrefix.size()), entry));
    RAIDX_ASSIGN(locators[id], OneValue(key, entry));
    if (const Status fit = CheckLocatorText(locators[id]); !fit) return At(entry, fit.error());
  }
  return locators;
}

Result<std::optional<Witness>> ReadWitness(const Entries& entries) {
  const auto generation = entries.find(kGeneration);
  const auto current = entries.find(kCurrent);
  if (generation == entries.end() && current == entries.end()) return std::nullopt;
  if (generation == entries.end() || current == entries.end()) {
    const Entry& half = (current == entries.end() ? generation : current)->second;
    return Fail(ErrorCode::kInvalid, "line {}: {} and {} belong together; keep both or neither",
                half.first_line, kGeneration, kCurrent);
  }
  Witness witness;
  RAIDX_ASSIGN(const std::string text, OneValue(kGeneration, generation->second));
  RAIDX_ASSIGN(witness.generation, NumberUpTo(UINT64_MAX, text, generation->second));
  for (const std::string& each : current->second.values) {
    RAIDX_ASSIGN(witness.current.emplace_back(), MemberIdIn(each, current->second));
  }
  return witness;
}

bool IsRecordKey(std::string_view key) {
  return key == kId || key == kGeneration || key == kCurrent || key.starts_with(kMemberPrefix);
}

Failure UnknownKey(const std::string& key, const Entry& entry) {
  const std::string member = fmt::format("{}{}", kMemberPrefix, key.substr(key.rfind('.') + 1));
  std::vector<std::string_view> known = {kId, kGeneration, kCurrent};
  if (key.back() >= '0' && key.back() <= '9' && key.contains('.')) known.push_back(member);
  for (const SettingDefinition& definition : SettingDefinitions()) known.push_back(definition.key);
  return Fail(ErrorCode::kInvalid, "line {}: there is no key {}; did you mean {}?",
              entry.first_line, Quoted(key), Printable(NearestWord(key, known)));
}

Status CheckKeys(const Entries& entries) {
  for (const auto& [key, entry] : entries) {
    if (key.empty()) return Fail(ErrorCode::kInvalid, "line {}: it has no key", entry.first_line);
    if (!IsRecordKey(key) && !FindSetting(key)) return UnknownKey(key, entry);
  }
  return Ok();
}

std::string KeyOf(MemberId id) { return fmt::format("{}{}", kMemberPrefix, Raw(id)); }

}  // namespace

PoolFile PoolFile::New(std::string_view pool, const Uuid& id) {
  return Parse(fmt::format(
                   "# RAIDX pool {0}. Add settings on any line, as in: write_buffer = \"1G\"\n"
                   "# 'raidxctl get {0}' lists them, and 'raidxctl set' changes them live.\n"
                   "# raidxd keeps the member and witness lines. The witness says which members\n"
                   "# are up to date, so never put an older one back.\n"
                   "{1} = \"{2}\"\n",
                   pool, kId, FormatUuid(id)))
      .value();
}

Result<PoolFile> PoolFile::Parse(std::string_view bytes) {
  RAIDX_ASSIGN(TomlDocument document, TomlDocument::Parse(bytes));
  PoolFile file(std::move(document));
  const Entries& entries = file.document_.entries();
  Result<Uuid> id = ReadId(entries);
  Result<std::optional<Witness>> witness = ReadWitness(entries);
  // What seems to be missing may be misspelt.
  if (!id || !witness) RAIDX_TRY(CheckKeys(entries));
  RAIDX_ASSIGN(file.id_, std::move(id));
  RAIDX_ASSIGN(file.witness_, std::move(witness));
  RAIDX_ASSIGN(file.locators_, ReadLocators(entries));
  return file;
}

Result<Settings> PoolFile::ReadSettings() const {
  RAIDX_TRY(CheckKeys(document_.entries()));
  Settings settings;
  for (const auto& [key, entry] : document_.entries()) {
    if (IsRecordKey(key)) continue;
    RAIDX_ASSIGN(const std::string value, OneValue(key, entry));
    if (const Status set = settings.Set(key, value); !set) return At(entry, set.error());
  }
  return settings;
}

Status PoolFile::SetLocators(const Locators& locators) {
  for (const auto& [id, locator] : locators_) {
    if (!locators.contains(id)) RAIDX_TRY(document_.Assign(KeyOf(id), std::nullopt));
  }
  for (const auto& [id, locator] : locators) {
    if (locators_.contains(id) && locators_.at(id) == locator) continue;
    RAIDX_TRY(CheckLocatorText(locator));
    RAIDX_TRY(document_.Assign(KeyOf(id), TomlDocument::Literal(locator)));
  }
  locators_ = locators;
  return Ok();
}

Status PoolFile::SetWitness(const Witness& witness) {
  std::vector<uint16_t> ids(witness.current.size());
  std::ranges::transform(witness.current, ids.begin(), Raw<MemberId>);
  RAIDX_TRY(document_.Assign(std::string(kGeneration), std::to_string(witness.generation)));
  RAIDX_TRY(document_.Assign(std::string(kCurrent), fmt::format("[{}]", fmt::join(ids, ", "))));
  witness_ = witness;
  return Ok();
}

Status PoolFile::ChangeSettings(const Settings& changes) {
  for (const auto& [key, value] : changes.chosen()) {
    RAIDX_TRY(document_.Assign(key, TomlDocument::Literal(value)));
  }
  return Ok();
}

}  // namespace raidx
