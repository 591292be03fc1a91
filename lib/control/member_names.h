#pragma once

// From a user's word to a member. These calls may look up host names, so they are for raidxctl.

#include <string>

#include "base/result.h"
#include "pool/report.h"

namespace raidx {

// Whether the word is a member's id. A file with such a name is "./3".
bool IsMemberId(std::string_view word);

// The member with this id or locator, or to which this path leads.
Result<MemberReport> FindMember(const PoolReport& pool, const std::string& word);

// The online member to which this path leads, if there is one.
std::optional<MemberReport> FindOnlineMember(const PoolReport& pool, const std::string& path);

// The locator as it will be recorded. It fails for a device that is in use, or that shares bytes
// with an online member. The place of an absent member is free: a new disk often gets the old name.
Result<std::string> AdmitName(const PoolReport& pool, const std::string& given);

}  // namespace raidx
