#include "control/service.h"

#include <algorithm>

#include "base/log.h"
#include "control/failover.h"

namespace raidx {
namespace {

// Stopping may have to wait this long for an attempt to reach a missing member.
constexpr DeviceOptions kReopening{.lock_timeout = std::chrono::milliseconds(200),
                                   .connect_timeout = std::chrono::seconds(2)};

// A failover must not wait long for a chunk server that has died with the last owner, or a disk
// that hangs. One that is merely slow is taken in later.
constexpr Duration kTakeOverConnectTimeout = std::chrono::seconds(2);

// Time for the keepers of attached volumes to shorten the kernel's time-outs; see keeper.cc.
constexpr Duration kNoticeToKeepers = std::chrono::milliseconds(1500);

}  // namespace

Service::Service(ServiceContext context, Opening opening)
    : context_(std::move(context)), opening_(opening) {}

Task<Status> Service::Start(Settings settings) {
  Status status = co_await OpenPool(settings);
  if (status && shared_) status = context_.election->status();
  if (status) status = co_await Listen(std::move(settings));
  if (status) co_return Ok();
  const Status closed = co_await ClosePool();
  if (!closed) LogLine(Severity::kError, closed.error().message());
  co_return status;
}

Task<Status> Service::ClosePool() {
  Status closed;
  if (pool_) {
    co_await upkeep_->Stop();
    closed = co_await pool_->Close();
    if (attached_) attached_->End(closed ? std::optional(pool_->mark()) : std::nullopt);
  }
  if (shared_) co_await shared_->Settle();
  co_return closed;
}

Task<Status> Service::OpenPool(const Settings& settings) {
  const Tunables tunables = settings.tunables();
  RAIDX_CO_ASSIGN(const PoolFile file, store_.Load());
  if (context_.election != nullptr) {
    RAIDX_CO_ASSIGN(shared_, SharedRecord::Read(loop_, *context_.election, file));
  }
  const Locators locators = shared_ ? shared_->locators() : file.locators();
  RAIDX_CO_TRY(CheckCanFailOver(settings, locators));
  OpenOptions options{.pool_id = file.id(),
                      .witness = shared_ ? shared_->witness() : file.witness(),
                      .tunables = tunables,
                      .force = opening_.force,
                      .read_only = opening_.read_only,
                      .resume = opening_.resume};
  RAIDX_CO_ASSIGN(options.candidates,
                  co_await OpenMembers(locators, file.locators(), tunables.member_timeout));
  RAIDX_CO_ASSIGN(pool_, co_await Pool::Open(loop_, context_.random, *this, std::move(options)));
  if (opening_.is_retry) LogUnopened();
  if (!opening_.read_only) RecordMovedMembers(locators, file.locators());
  upkeep_.emplace(*pool_);
  attached_.emplace(context_.places, context_.pool, exports_.emplace(*pool_));
  co_return attached_->Begin({.found_at = pool_->found_at(),
                              .epoch_id = pool_->mark().epoch_id,
                              .ordinary = !opening_.force && !opening_.read_only,
                              .buffers_writes = tunables.write_buffer_bytes > 0});
}

// A member that `locators` lacks, or that is not where it says, is tried where `otherwise` has it.
Task<Result<std::vector<Candidate>>> Service::OpenMembers(const Locators& locators,
                                                          const Locators& otherwise,
                                                          Duration timeout) {
  DeviceOptions options{.read_only = opening_.read_only};
  if (shared_ || opening_.resume) options.connect_timeout = kTakeOverConnectTimeout;
  if (shared_ && !opening_.is_retry) timeout = std::min(timeout, kTakeOverConnectTimeout);
  Locators all = locators;
  all.insert(otherwise.begin(), otherwise.end());
  std::vector<std::string> names = DistinctDevices(all);
  std::vector<OpenedDevice> opened =
      co_await OpenDevices(loop_, context_.places, std::move(names), options, timeout);
  std::vector<Candidate> candidates;
  std::vector<std::string> others;
  for (const OpenedDevice& each : opened) {
    if (each.device) {
      // Any other start takes the disk over. This one would read while another head writes.
      const Status unclaimed = opening_.read_only ? CheckUnclaimed(**each.device) : Ok();
      if (!unclaimed) co_return Within(each.locator, unclaimed.error());
      candidates.emplace_back(Candidate{.locator = each.locator, .device = *each.device});
      continue;
    }
    const Error& error = each.device.error();
    for (const auto& [id, locator] : locators) {
      if (locator != each.locator) continue;
      // It may be serving this very pool, so going on without it could split the pool in two.
      if (error.code() == ErrorCode::kBusy) co_return Failure(error);
      unopened_[id] = each;
      if (otherwise.contains(id) && !Names(all, otherwise.at(id))) {
        others.push_back(otherwise.at(id));
      }
    }
  }
  if (!opening_.is_retry) LogUnopened();
  opened = co_await OpenDevices(loop_, context_.places, std::move(others), options, timeout);
  for (const OpenedDevice& each : opened) {
    if (!each.device) continue;
    candidates.emplace_back(Candidate{.locator = each.locator, .device = *each.device});
  }
  if (!candidates.empty()) co_return candidates;
  co_return Fail(ErrorCode::kUnavailable,
                 "none of its members can be opened; attach them, or if their names have changed, "
                 "run 'raidxctl import {}'",
                 context_.pool);
}

void Service::LogUnopened() const {
  for (const auto& [id, opened] : unopened_) {
    Log(Severity::kWarning, "member {} is left out: {}", Raw(id), opened.device.error().message());
  }
}

void Service::RecordMovedMembers(const Locators& last_seen, const Locators& in_file) {
  Locators found;
  for (const MemberReport& member : pool_->Report().members) {
    if (member.online) found[member.id] = member.locator;
  }
  const Locators locators = WithSightings(last_seen, found);
  Status saved = shared_ ? shared_->NoteLocators(locators) : Ok();
  if (saved && locators != in_file) {
    saved = store_.Update([&](PoolFile& file) { return file.SetLocators(locators); });
  }
  if (!saved) Log(Severity::kWarning, "members have moved, but {}", saved.error().message());
}

Task<Status> Service::Listen(Settings settings) {
  const std::string nbd_path = context_.places.NbdSocket(context_.pool);
  Result<TcpEntrance> tcp = co_await LiveSettings::Bind(loop_, settings);
  if (!tcp) co_return Failure(tcp.error());
  RAIDX_CO_ASSIGN(Listener nbd, co_await Listener::OnUnixPath(loop_, nbd_path));

  settings_.emplace(loop_, store_, *pool_, *exports_, context_.event_program, context_.metrics,
                    std::move(settings));
  members_.emplace(loop_, context_.places, store_, *pool_, *upkeep_, *settings_);
  settings_->set_before_buffering([this] { return attached_->NoteBuffering(); });
  settings_->Start(std::move(*tcp));
  nbd_server_.emplace(loop_, *exports_).Serve(std::move(nbd));
  commands_.emplace(AdminTarget{
      .pool = *pool_,
      .upkeep = *upkeep_,
      .members = *members_,
      .settings = *settings_,
      .events = context_.events,
      .status = [this] { return Report(); },
      .hold_if_attached = [this](std::string_view name) { return attached_->Hold(name); }});
  DropClientsIfHalted();
  co_return Ok();
}

Task<Status> Service::Stop() {
  if (attached_->AnnounceStop() && status_) co_await loop_.Sleep(kNoticeToKeepers);
  TaskGroup stopping(loop_);
  stopping.Spawn(nbd_server_->Stop());
  // After it, nothing starts another TCP server.
  const Lock::Guard no_admins = co_await in_use_.Exclusive();
  co_await settings_->Stop();
  co_await stopping.Join();
  co_return co_await ClosePool();
}

Task<Result<Reply>> Service::Handle(Request request) {
  const Lock::Guard guard = co_await in_use_.Shared();
  co_return co_await commands_->Handle(std::move(request));
}

void Service::Halt(const Error& cause) {
  if (pool_) pool_->Halt(cause);
}

// Before any request can fail for the halt: a file system takes an error for good.
void Service::DropClientsIfHalted() {
  if (!nbd_server_ || pool_->status() || (!shared_ && !pool_->fence())) return;
  status_ = pool_->status();
  nbd_server_->Abort();
  settings_->DropClients();
}

PoolStatus Service::Report() const {
  PoolStatus status{.pool = pool_->Report(),
                    .nbd_socket = context_.places.NbdSocket(context_.pool),
                    .tcp_address = settings_->tcp_address(),
                    .metrics_address = context_.metrics.address(),
                    .jobs = upkeep_->Jobs(),
                    .uptime = loop_.Now() - started_,
                    .tuner_on = settings_->settings().tunables().tuner,
                    .tuner = upkeep_->Tuning()};
  // The pool knows only that these were not offered to it.
  for (MemberReport& member : status.pool.members) {
    const auto found = unopened_.find(member.id);
    if (member.online || found == unopened_.end()) continue;
    member.locator = found->second.locator;
    if (member.state == MemberState::kMissing)
      member.absence = found->second.device.error().message();
  }
  return status;
}

Task<Status> Service::Keep(Witness witness) {
  return shared_ ? shared_->Keep(std::move(witness)) : store_.Keep(std::move(witness));
}

std::optional<Duration> Service::LeaseEnd() const {
  if (context_.election == nullptr) return {};
  return context_.election->lease_end();
}

Task<Result<Candidate>> Service::Reopen(MemberId id, std::string last_locator) {
  OpenedDevice opened{.locator = std::move(last_locator)};
  if (const Result<PoolFile> file = store_.Load(); file && file->locators().contains(id)) {
    opened.locator = file->locators().at(id);
  }
  Duration timeout =
      settings_ ? settings_->settings().tunables().member_timeout : Tunables().member_timeout;
  if (shared_) timeout = std::min(timeout, kReopening.connect_timeout);
  DeviceOptions options = kReopening;
  options.read_only = opening_.read_only;
  opened.device = co_await OpenMember(loop_, context_.places, opened.locator, options, timeout);
  if (!opened.device) {
    if (unopened_.contains(id)) unopened_[id] = opened;
    co_return Failure(opened.device.error());
  }
  unopened_.erase(id);
  RAIDX_CO_TRY(ShareLocator(id, opened.locator));
  co_return Candidate{.locator = opened.locator, .device = *opened.device};
}

Status Service::NoteMember(MemberId id, std::optional<std::string> locator) {
  unopened_.erase(id);
  RAIDX_TRY(store_.NoteMember(id, locator));
  return ShareLocator(id, locator);
}

Status Service::ShareLocator(MemberId id, const std::optional<std::string>& locator) {
  if (!shared_ || opening_.read_only) return Ok();
  Locators locators = shared_->locators();
  locators.erase(id);
  if (locator) locators[id] = *locator;
  return shared_->NoteLocators(locators);
}

void Service::Tell(const Event& event) {
  if (event.kind == "pool-halted") DropClientsIfHalted();
  context_.tell(event);
}

}  // namespace raidx
