#include "control/member_names.h"

#include <algorithm>

#include "base/text.h"
#include "control/locators.h"
#include "device/inspect.h"

namespace raidx {
namespace {

std::vector<MemberReport> MembersAt(const PoolReport& pool, const std::string& path) {
  const std::string locator = AbsoluteLocator(path).value_or(path);
  const Result<DeviceIdentity> identity = Identify(locator);
  std::vector<MemberReport> found;
  for (const MemberReport& member : pool.members) {
    const bool same =
        member.locator == locator ||
        (identity && Identify(member.locator).value_or(DeviceIdentity()) == *identity);
    if (same) found.push_back(member);
  }
  return found;
}

}  // namespace

bool IsMemberId(std::string_view word) {
  return !word.empty() && std::ranges::all_of(word, [](char c) { return c >= '0' && c <= '9'; });
}

Result<MemberReport> FindMember(const PoolReport& pool, const std::string& word) {
  std::vector<MemberReport> found;
  if (IsMemberId(word)) {
    for (const MemberReport& member : pool.members) {
      if (std::to_string(Raw(member.id)) == word) found.push_back(member);
    }
  } else {
    found = MembersAt(pool, word);
  }
  if (found.size() == 1) return found.front();
  if (found.empty()) {
    return Fail(ErrorCode::kNotFound, "pool {} has no member {}; see 'raidxctl status {}'",
                Quoted(pool.name), Quoted(word), pool.name);
  }
  return Fail(ErrorCode::kInvalid, "members {} and {} were both seen at {}; name one by its id",
              Raw(found[0].id), Raw(found[1].id), Printable(word));
}

std::optional<MemberReport> FindOnlineMember(const PoolReport& pool, const std::string& path) {
  for (const MemberReport& member : MembersAt(pool, path)) {
    if (member.online) return member;
  }
  return {};
}

Result<std::string> AdmitName(const PoolReport& pool, const std::string& given) {
  RAIDX_ASSIGN(std::string locator, LocatorToRecord(given));
  RAIDX_ASSIGN(const DeviceIdentity identity, Identify(locator));
  for (const MemberReport& member : pool.members) {
    if (!member.online) continue;
    const Result<DeviceIdentity> its = Identify(member.locator);
    if (!its || !its->Overlaps(identity)) continue;
    return Fail(ErrorCode::kExists, "{} {} member {} ({})", Printable(locator),
                *its == identity ? "is already" : "overlaps", Raw(member.id),
                Printable(member.locator));
  }
  RAIDX_TRY(CheckUnusedByHost(locator));
  return locator;
}

}  // namespace raidx
