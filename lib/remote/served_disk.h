#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "io/lock.h"
#include "io/signal.h"
#include "remote/fenced_device.h"

namespace raidx::remote {

using DiskOpener = std::function<Task<Result<std::shared_ptr<Device>>>()>;

// A session, as its disk sees it.
class Tenant {
 public:
  virtual ~Tenant() = default;
  // Accepts no further request, and tells the client why. The first reason stays.
  virtual void End(const Error& reason) = 0;

  bool welcomed = false;
  bool ended = false;
  uint64_t owner = 0;         // Of its latest claim that was admitted.
  Duration assured_until{0};  // By when its client has surely stopped counting on that claim.
  size_t changes = 0;         // Writes and the like that are with the device.
};

// One disk of a chunk server: its device, its fence, and which session may write.
//
// A claim that the fence admits ends the holder's session at once. It is granted when the changes
// of all other sessions have ended, no other owner is assured, and then the fence is durable. In
// that order, the owner in the stored fence is the only one who can be assured when the server
// starts, so only others have to wait then.
class ServedDisk {
 public:
  ServedDisk(Loop& loop, std::string name, DiskOpener open)
      : loop_(loop),
        name_(std::move(name)),
        open_(std::move(open)),
        opening_(loop),
        claiming_(loop),
        changed_(loop) {}

  // Opens the device unless it is open, and otherwise brings an idle one's size up to date.
  Task<Status> Prepare();
  // Ends all sessions, and begins nothing more on the device.
  void Abandon(const Error& reason);
  // After Abandon(): waits for the changes, flushes, and lets go of the device.
  Task<Status> Close();

  void Add(Tenant& tenant) { tenants_.push_back(&tenant); }
  void Remove(Tenant& tenant);
  // To be called when a tenant has ended, or has lost its last change or its assurance.
  void Reconsider() { changed_.Notify(); }

  Task<Status> Claim(Tenant& tenant, Fence claim);
  // Counts the tenant's assurance from now.
  void Assure(Tenant& tenant) const;

  // Ends all sessions if this failure of `device` means that it is gone or has lost writes.
  void NoteFailure(const FencedDevice& device, const Error& error);

  const std::string& name() const { return name_; }
  // Not null while a session that was welcomed has not ended. Hold it for as long as a request
  // runs.
  const std::shared_ptr<FencedDevice>& device() const { return device_; }
  Fence fence() const { return fence_; }
  bool in_use() const;
  size_t tenants() const { return tenants_.size(); }

 private:
  Task<Status> Open();
  void Lose(const FencedDevice& device, const Error& error);
  void Displace(const Fence& claim);
  bool OthersChange(const Tenant* tenant) const;
  Duration OthersAssuredUntil(const Tenant& tenant) const;

  Loop& loop_;
  std::string name_;
  DiskOpener open_;
  Lock opening_;
  Lock claiming_;
  Signal changed_;

  std::shared_ptr<FencedDevice> device_;
  std::weak_ptr<FencedDevice> lost_device_;  // Alive while it has requests.
  bool abandoned_ = false;

  Fence fence_;  // The highest claim that was admitted. It may not be durable yet.
  std::vector<Tenant*> tenants_;
  Tenant* holder_ = nullptr;  // Who made that claim.
  // An earlier run of the server may have assured the owner that it left in the fence.
  uint64_t inherited_owner_ = 0;
  Duration inherited_until_{0};
};

}  // namespace raidx::remote
