#include "control/service.h"

#include "base/log.h"

namespace raidx {
namespace {

// Stopping may have to wait this long for an attempt to reach a missing member.
constexpr DeviceOptions kReopening{.lock_timeout = std::chrono::milliseconds(200),
                                   .connect_timeout = std::chrono::seconds(2)};

}  // namespace

Service::Service(UringLoop& loop, Places places, ServiceOptions options)
    : loop_(loop),
      places_(std::move(places)),
      options_(std::move(options)),
      store_(places_, options_.pool),
      events_(FormatUuid(random_.NextUuid())),
      event_program_(options_.pool) {}

Task<Status> Service::Start() {
  RAIDX_CO_TRY(places_.CheckSocketPaths(options_.pool));
  RAIDX_CO_ASSIGN(PoolLock lock, PoolLock::Acquire(places_, options_.pool));
  RAIDX_CO_ASSIGN(Settings settings, store_.LoadSettings());
  settings.Override(options_.overrides);
  event_program_.Choose(settings.event_program());
  const Status started = co_await OpenAndListen(std::move(settings));
  if (started) {
    lock_.emplace(std::move(lock));
  } else {
    co_await event_program_.Stop(loop_);
  }
  co_return started;
}

Task<Status> Service::OpenAndListen(Settings settings) {
  const Tunables tunables = settings.tunables();
  RAIDX_CO_TRY(co_await OpenPool(tunables));
  const Status listening = co_await Listen(std::move(settings));
  if (listening) co_return Ok();
  const Status closed = co_await ClosePool();
  if (!closed) LogLine(Severity::kError, closed.error().message());
  co_return listening;
}

Task<Status> Service::ClosePool() {
  co_await upkeep_->Stop();
  co_return co_await pool_->Close();
}

Task<Status> Service::OpenPool(const Tunables& tunables) {
  RAIDX_CO_ASSIGN(const PoolFile file, store_.Load());
  OpenOptions options{.pool_id = file.id(),
                      .witness = file.witness(),
                      .tunables = tunables,
                      .force = options_.force,
                      .read_only = options_.read_only};
  RAIDX_CO_ASSIGN(options.candidates,
                  co_await OpenMembers(file.locators(), tunables.member_timeout));
  RAIDX_CO_ASSIGN(pool_, co_await Pool::Open(loop_, random_, *this, std::move(options)));
  if (!options_.read_only) RecordMovedMembers(file.locators());
  upkeep_.emplace(*pool_);
  co_return Ok();
}

Task<Result<std::vector<Candidate>>> Service::OpenMembers(const Locators& locators,
                                                          Duration timeout) {
  std::vector<std::string> names = DistinctDevices(locators);
  const DeviceOptions options{.read_only = options_.read_only};
  const std::vector<OpenedDevice> opened =
      co_await OpenDevices(loop_, places_, std::move(names), options, timeout);
  std::vector<Candidate> candidates;
  for (const OpenedDevice& each : opened) {
    if (each.device) {
      // Any other start takes the disk over. This one would read while another head writes.
      const Status unclaimed = options_.read_only ? CheckUnclaimed(**each.device) : Ok();
      if (!unclaimed) co_return Within(each.locator, unclaimed.error());
      candidates.emplace_back(Candidate{.locator = each.locator, .device = *each.device});
      continue;
    }
    const Error& error = each.device.error();
    // It may be serving this very pool, so going on without it could split the pool in two.
    if (error.code() == ErrorCode::kBusy) co_return Failure(error);
    for (const auto& [id, locator] : locators) {
      if (locator != each.locator) continue;
      Log(Severity::kWarning, "member {} is left out: {}", Raw(id), error.message());
      unopened_[id] = each;
    }
  }
  if (!candidates.empty()) co_return candidates;
  co_return Fail(ErrorCode::kUnavailable,
                 "none of its members can be opened; attach them, or if their names have changed, "
                 "run 'raidxctl import {}'",
                 options_.pool);
}

void Service::RecordMovedMembers(const Locators& last_seen) {
  Locators found;
  for (const MemberReport& member : pool_->Report().members) {
    if (member.online) found[member.id] = member.locator;
  }
  const Locators locators = WithSightings(last_seen, found);
  if (locators == last_seen) return;
  const Status saved = store_.Update([&](PoolFile& file) { return file.SetLocators(locators); });
  if (!saved) Log(Severity::kWarning, "members have moved, but {}", saved.error().message());
}

Task<Status> Service::Listen(Settings settings) {
  const std::string nbd_path = places_.NbdSocket(options_.pool);
  const std::string admin_path = places_.AdminSocket(options_.pool);
  Result<TcpEntrance> tcp = co_await LiveSettings::Bind(loop_, settings);
  if (!tcp) co_return Failure(tcp.error());
  RAIDX_CO_ASSIGN(Listener nbd, co_await Listener::OnUnixPath(loop_, nbd_path));
  RAIDX_CO_ASSIGN(Listener admin, co_await Listener::OnUnixPath(loop_, admin_path));

  exports_.emplace(*pool_);
  settings_.emplace(loop_, store_, *pool_, *exports_, event_program_, std::move(settings));
  members_.emplace(loop_, places_, store_, *pool_, *upkeep_, *settings_);
  settings_->Start(std::move(*tcp));
  nbd_server_.emplace(loop_, *exports_).Serve(std::move(nbd));
  commands_.emplace(AdminTarget{.pool = *pool_,
                                .upkeep = *upkeep_,
                                .members = *members_,
                                .settings = *settings_,
                                .events = events_,
                                .status = [this] { return Report(); }});
  admin_server_.emplace(loop_, *commands_).Serve(std::move(admin));
  co_return Ok();
}

Task<Status> Service::Stop() {
  TaskGroup stopping(loop_);
  stopping.Spawn(nbd_server_->Stop());
  co_await admin_server_->Stop();  // After it, nothing starts another TCP server.
  co_await settings_->Stop();
  co_await stopping.Join();
  const Status closed = co_await ClosePool();
  lock_.reset();
  co_await event_program_.Stop(loop_);
  co_return closed;
}

PoolStatus Service::Report() const {
  PoolStatus status{.pool = pool_->Report(),
                    .nbd_socket = places_.NbdSocket(options_.pool),
                    .tcp_address = settings_->tcp_address(),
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

Task<Status> Service::Keep(Witness witness) { return store_.Keep(std::move(witness)); }

Task<Result<Candidate>> Service::Reopen(MemberId id, std::string last_locator) {
  OpenedDevice opened{.locator = std::move(last_locator)};
  if (const Result<PoolFile> file = store_.Load(); file && file->locators().contains(id)) {
    opened.locator = file->locators().at(id);
  }
  const Duration timeout =
      settings_ ? settings_->settings().tunables().member_timeout : Tunables().member_timeout;
  DeviceOptions options = kReopening;
  options.read_only = options_.read_only;
  opened.device = co_await OpenMember(loop_, places_, opened.locator, options, timeout);
  if (!opened.device) {
    if (unopened_.contains(id)) unopened_[id] = opened;
    co_return Failure(opened.device.error());
  }
  unopened_.erase(id);
  co_return Candidate{.locator = opened.locator, .device = *opened.device};
}

Status Service::NoteMember(MemberId id, std::optional<std::string> locator) {
  unopened_.erase(id);
  return store_.NoteMember(id, locator);
}

void Service::Tell(const Event& event) {
  event_program_.Run(events_.Add(event, std::chrono::system_clock::now()));
}

}  // namespace raidx
