#include "control/offers.h"

#include <algorithm>
#include <cctype>

#include "base/text.h"
#include "control/admin_client.h"
#include "control/spelling.h"

namespace raidx {
namespace {

bool NeedsNoQuoting(std::string_view text) {
  return std::ranges::all_of(text, [](char c) {
    return std::isalnum(static_cast<unsigned char>(c)) != 0 ||
           std::string_view("_-+./:@=").contains(c);
  });
}

// Empty unless the pool is served.
PoolReport ReportOrNothing(const std::string& pool, AdminClient::Snapshots snapshots) {
  const Result<Places> places = Places::FromEnvironment();
  if (!places || !CheckName("pool", pool)) return {};
  Result<PoolStatus> status = AdminClient(*places, pool).GetStatus(snapshots);
  if (!status) return {};
  return std::move(status->pool);
}

}  // namespace

void Offers::Add(std::string_view text, std::string_view help) {
  std::string whole = word_.substr(0, settled_).append(text);
  if (text.starts_with(word()) && NeedsNoQuoting(whole)) helps_.emplace(std::move(whole), help);
}

void Offers::AddValuesOf(const Parameter& parameter, const std::string& pool) {
  switch (parameter.completes) {
    case Completes::kByForm:
      AddByForm(parameter.value_name.empty() ? parameter.name : parameter.value_name);
      break;
    case Completes::kNothing:
      break;
    case Completes::kMember:
      AddMembers(pool);
      break;
    case Completes::kNewVolume:
      AddPools("/");
      break;
    case Completes::kVolume:
    case Completes::kSnapshot:
    case Completes::kNewSnapshot:
    case Completes::kVolumeOrSnapshot:
      AddVolumes(parameter.completes);
      break;
  }
}

std::string Offers::Lines() const {
  if (files_) return fmt::format("files\t{}\n", Printable(word_.substr(0, settled_)));
  std::string lines;
  for (const auto& [text, help] : helps_) {
    lines += fmt::format("word\t{}\t{}\n", text, Printable(help));
  }
  return lines;
}

void Offers::AddByForm(std::string_view form) {
  if (form == "POOL") {
    AddPools("");
  } else if (form == "VOLUME") {
    AddVolumes(Completes::kVolume);
  } else if (form == "KEY") {
    AddSettings("");
  } else if (form == "KEY=VALUE") {
    AddAssignments();
  } else if (form == "FILE" || form == "MEMBER") {
    files_ = true;
  } else if (form == "NAME=MEMBER") {
    files_ = word().contains('=');
    if (files_) Skip(word().find('=') + 1);
  } else {
    for (const std::string_view choice : AlternativesIn(form)) {
      if (Lowercase(choice) == choice) Add(choice);
    }
  }
}

void Offers::AddPools(std::string_view suffix) {
  const Result<Places> places = Places::FromEnvironment();
  if (!places) return;
  for (std::string& pool : places->ListPools()) Add(pool.append(suffix));
}

// One part at a time: the pool, the volume, and only then its thousands of snapshots.
void Offers::AddVolumes(Completes what) {
  const size_t slash = word().find('/');
  if (slash == std::string_view::npos) {
    AddPools("/");
    return;
  }
  const std::string pool(word().substr(0, slash));
  Skip(slash + 1);
  const bool with_snapshots = what == Completes::kSnapshot || what == Completes::kVolumeOrSnapshot;
  const PoolReport report = ReportOrNothing(
      pool, with_snapshots ? AdminClient::Snapshots::kListed : AdminClient::Snapshots::kLeftOut);
  for (const VolumeReport& snapshot : report.snapshots) {
    Add(NamesSnapshot(word()) ? snapshot.name : std::string(VolumeIn(snapshot.name)) + '@');
  }
  if (what == Completes::kSnapshot) return;
  for (const VolumeReport& volume : report.volumes) {
    Add(what == Completes::kNewSnapshot ? volume.name + '@' : volume.name);
  }
}

// By id, or by locator once one is begun. Any other path may lead to a member too.
void Offers::AddMembers(const std::string& pool) {
  const PoolReport report = ReportOrNothing(pool, AdminClient::Snapshots::kLeftOut);
  for (const MemberReport& member : report.members) {
    Add(std::to_string(Raw(member.id)),
        fmt::format("{}, {}", member.locator, NameOf(member.state)));
    if (!word().empty()) Add(member.locator, fmt::format("member {}", Raw(member.id)));
  }
  files_ = helps_.empty() && !word().empty();
}

void Offers::AddSettings(std::string_view suffix) {
  for (const SettingDefinition& setting : SettingDefinitions()) {
    Add(std::string(setting.key).append(suffix));
  }
}

void Offers::AddAssignments() {
  const size_t equals = word().find('=');
  if (equals == std::string_view::npos) {
    AddSettings("=");
  } else if (const auto setting = FindSetting(word().substr(0, equals))) {
    Skip(equals + 1);
    AddByForm((*setting)->form);
  }
}

}  // namespace raidx
