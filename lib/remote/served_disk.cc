#include "remote/served_disk.h"

#include <algorithm>

#include "base/log.h"
#include "base/text.h"
#include "remote/message.h"

namespace raidx::remote {
namespace {

// The margin is for clocks that run at different rates.
constexpr Duration kAssuranceWithMargin = kAssurance + std::chrono::milliseconds(250);

Failure SessionHasEnded() { return Fail(ErrorCode::kUnavailable, "the session has ended"); }

}  // namespace

Task<Status> ServedDisk::Prepare() {
  const Lock::Guard guard = co_await opening_.Exclusive();
  const bool idle = std::ranges::all_of(
      tenants_, [](const Tenant* tenant) { return tenant->ended || !tenant->welcomed; });
  if (device_ && idle && !abandoned_) {
    const std::shared_ptr<FencedDevice> device = device_;
    const Status refreshed = co_await device->Refresh();
    if (!refreshed) NoteFailure(*device, refreshed.error());
  }
  if (device_ || abandoned_) co_return Ok();
  const Status opened = co_await Open();
  if (!opened) co_return Within("disk " + Quoted(name_), opened.error());
  co_return Ok();
}

Task<Status> ServedDisk::Open() {
  if (!lost_device_.expired()) {
    co_return Fail(ErrorCode::kUnavailable, "it has failed, and requests to it are still pending");
  }
  RAIDX_CO_ASSIGN(std::shared_ptr<Device> opened, co_await open_());
  const auto device = std::make_shared<FencedDevice>(loop_, std::move(opened));
  RAIDX_CO_ASSIGN(const Fence fence, co_await device->LoadFence());
  if (abandoned_) co_return Ok();
  if (fence.epoch != 0 && fence != fence_) {
    inherited_owner_ = fence.owner;
    inherited_until_ = loop_.Now() + kAssuranceWithMargin;
  }
  fence_ = fence;
  device_ = device;
  co_return Ok();
}

void ServedDisk::Abandon(const Error& reason) {
  abandoned_ = true;
  for (Tenant* tenant : tenants_) tenant->End(reason);
}

Task<Status> ServedDisk::Close() {
  const Lock::Guard guard = co_await claiming_.Exclusive();
  while (OthersChange(nullptr)) co_await changed_.Wait();
  const std::shared_ptr<FencedDevice> device = std::exchange(device_, nullptr);
  if (!device) co_return Ok();
  const Status flushed = co_await device->Flush();
  if (!flushed) co_return Within("disk " + Quoted(name_), flushed.error());
  co_return Ok();
}

void ServedDisk::Remove(Tenant& tenant) {
  std::erase(tenants_, &tenant);
  if (holder_ == &tenant) holder_ = nullptr;
  Reconsider();
}

Task<Status> ServedDisk::Claim(Tenant& tenant, Fence claim) {
  if (claim.epoch == 0) co_return Fail(ErrorCode::kInvalid, "a claim needs an epoch above 0");
  if (!fence_.Admits(claim)) {
    co_return Fail(ErrorCode::kFenced,
                   "disk {} is claimed in epoch {}, so a claim in epoch {} is too late",
                   Quoted(name_), fence_.epoch, claim.epoch);
  }
  if (holder_ != &tenant) Displace(claim);
  fence_ = claim;
  holder_ = &tenant;
  tenant.owner = claim.owner;

  const Lock::Guard guard = co_await claiming_.Exclusive();
  while (!tenant.ended && OthersChange(&tenant)) co_await changed_.Wait();
  while (!tenant.ended && OthersAssuredUntil(tenant) > loop_.Now()) {
    co_await changed_.WaitUntil(OthersAssuredUntil(tenant));
  }
  if (tenant.ended) co_return SessionHasEnded();
  const std::shared_ptr<FencedDevice> device = device_;
  const Status stored = co_await device->StoreFence(claim);
  if (!stored) Lose(*device, Within("cannot store its fence", stored.error()).error());
  if (tenant.ended) co_return SessionHasEnded();
  co_return Ok();
}

void ServedDisk::Displace(const Fence& claim) {
  if (holder_ == nullptr) return;
  if (holder_->owner == claim.owner) {
    holder_->End(Error(ErrorCode::kUnavailable, "a newer session of this owner has the disk"));
  } else {
    holder_->End(Error(
        ErrorCode::kFenced,
        fmt::format("another owner has claimed disk {}, in epoch {}", Quoted(name_), claim.epoch)));
  }
}

void ServedDisk::Assure(Tenant& tenant) const {
  tenant.assured_until = loop_.Now() + kAssuranceWithMargin;
}

void ServedDisk::NoteFailure(const FencedDevice& device, const Error& error) {
  const bool gone = error.code() == ErrorCode::kUnavailable || error.code() == ErrorCode::kFenced;
  if (gone || device.flush_failed()) Lose(device, error);
}

void ServedDisk::Lose(const FencedDevice& device, const Error& error) {
  if (device_.get() != &device || abandoned_) return;
  lost_device_ = std::exchange(device_, nullptr);
  const Error reason(ErrorCode::kUnavailable,
                     fmt::format("disk {} has failed: {}", Quoted(name_), error.message()));
  Log(Severity::kError, "{}; its sessions end, and the next one opens it again", reason.message());
  for (Tenant* tenant : tenants_) {
    if (tenant->welcomed) tenant->End(reason);
  }
}

bool ServedDisk::in_use() const {
  if (holder_ == nullptr || holder_->ended) return false;
  return holder_->assured_until > loop_.Now() || !claiming_.idle();
}

bool ServedDisk::OthersChange(const Tenant* tenant) const {
  return std::ranges::any_of(
      tenants_, [&](const Tenant* other) { return other != tenant && other->changes > 0; });
}

Duration ServedDisk::OthersAssuredUntil(const Tenant& tenant) const {
  Duration until = inherited_owner_ != tenant.owner ? inherited_until_ : Duration(0);
  for (const Tenant* other : tenants_) {
    if (other->owner != tenant.owner) until = std::max(until, other->assured_until);
  }
  return until;
}

}  // namespace raidx::remote
