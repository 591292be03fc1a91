#include "control/member_admin.h"

#include <algorithm>

#include "base/text.h"
#include "catalog/label.h"
#include "control/deadline.h"
#include "control/open_locator.h"
#include "control/pool_status.h"
#include "device/wiping_device.h"

namespace raidx {
namespace {

Failure Silent(const std::string& locator) {
  return Fail(ErrorCode::kUnavailable, "{} did not answer within member_timeout",
              Printable(locator));
}

Task<Result<Label>> LabelAt(UringLoop& loop, Places places, std::string locator) {
  const DeviceOptions looking{.read_only = true, .exclusive = false};
  RAIDX_CO_ASSIGN(const std::shared_ptr<Device> device,
                  co_await OpenLocator(loop, places, locator, looking));
  Result<Label> label = co_await ReadLabel(*device);
  if (!label) co_return Within(Printable(locator), label.error());
  co_return label;
}

// The member that the label names, if that one is absent.
Result<MemberId> AbsentMember(const PoolReport& pool, const Label& label, const std::string& name) {
  if (label.pool_id != pool.id) {
    return Fail(ErrorCode::kInvalid, "{} belongs to another pool, {} ({})", name,
                Quoted(label.pool_name), FormatUuid(label.pool_id));
  }
  const auto member = std::ranges::find(pool.members, label.member, &MemberReport::id);
  if (member == pool.members.end()) {
    return Fail(ErrorCode::kNotFound,
                "{} has this pool's label but is not a member now; 'raidxctl member add {} {} "
                "--force' adds it anew",
                name, pool.name, name);
  }
  if (!member->online) return member->id;
  return Fail(ErrorCode::kExists, "{} claims to be member {}, which is online at {}", name,
              Raw(member->id), Printable(member->locator));
}

}  // namespace

Task<Result<VettedDevices>> MemberAdmin::Vet(std::string locator) {
  RAIDX_CO_TRY(CheckLocatorText(locator));
  RAIDX_CO_TRY(CheckWritable(pool_.Report()));
  const Duration patience = settings_.settings().tunables().member_timeout;
  Task<Result<VettedDevices>> vetting = VetNewMember(loop_, places_, pool_.Report(), locator);
  co_return co_await GiveUpAfter(loop_, patience, std::move(vetting), Silent(locator));
}

Task<Result<MemberSpec>> MemberAdmin::Admit(NewMember member) {
  RAIDX_CO_ASSIGN(const VettedDevices vetted, co_await Vet(member.locator));
  MemberSpec spec{.candidate = vetted.candidates.front(),
                  .domain = member.domain,
                  .journal_only = member.journal_only};
  if (vetted.holdings.empty()) co_return spec;
  if (!member.overwrite) co_return RefuseOverwrite(vetted.holdings);
  // The pool may yet refuse the device, which must then be as it was.
  spec.candidate.device = WipeAtFirstWrite(loop_, spec.candidate.device);
  co_return spec;
}

Task<Result<MemberId>> MemberAdmin::Add(NewMember member) {
  const Lock::Guard guard = co_await admitting_.Exclusive();
  RAIDX_CO_ASSIGN(MemberSpec spec, co_await Admit(std::move(member)));
  co_return co_await upkeep_.AddMember(std::move(spec));
}

Task<Result<MemberId>> MemberAdmin::Replace(MemberId old, NewMember member, bool accept_loss) {
  const Lock::Guard guard = co_await admitting_.Exclusive();
  RAIDX_CO_ASSIGN(MemberSpec spec, co_await Admit(std::move(member)));
  co_return co_await upkeep_.ReplaceMember(old, std::move(spec), accept_loss);
}

Task<Result<MemberId>> MemberAdmin::OnlineAt(std::string locator) {
  RAIDX_CO_TRY(CheckLocatorText(locator));
  RAIDX_CO_TRY(CheckWritable(pool_.Report()));
  const Duration patience = settings_.settings().tunables().member_timeout;
  RAIDX_CO_ASSIGN(
      const Label label,
      co_await GiveUpAfter(loop_, patience, LabelAt(loop_, places_, locator), Silent(locator)));
  RAIDX_CO_ASSIGN(const MemberId id, AbsentMember(pool_.Report(), label, Printable(locator)));
  RAIDX_CO_TRY(store_.NoteMember(id, locator));
  RAIDX_CO_TRY(co_await upkeep_.OnlineMember(id));
  co_return id;
}

}  // namespace raidx
