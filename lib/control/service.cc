#include "control/service.h"

#include "base/log.h"

namespace raidx {

Service::Service(UringLoop& loop, Places places, ServiceOptions options)
    : loop_(loop),
      places_(std::move(places)),
      options_(std::move(options)),
      store_(places_, options_.pool) {}

Task<Status> Service::Start() {
  RAIDX_CO_TRY(places_.CheckSocketPaths(options_.pool));
  RAIDX_CO_ASSIGN(PoolLock lock, PoolLock::Acquire(places_, options_.pool));
  RAIDX_CO_ASSIGN(Settings settings, store_.LoadSettings());
  settings.Override(options_.overrides);
  const Tunables tunables = settings.tunables();
  RAIDX_CO_TRY(co_await OpenPool(tunables));

  const Status listening = co_await Listen(std::move(settings));
  if (listening) {
    lock_.emplace(std::move(lock));
    co_return Ok();
  }
  const Status closed = co_await pool_->Close();
  if (!closed) LogLine(Severity::kError, closed.error().message());
  co_return listening;
}

Task<Status> Service::OpenPool(const Tunables& tunables) {
  RAIDX_CO_ASSIGN(const PoolFile file, store_.Load());
  OpenOptions options{.pool_id = file.id(),
                      .witness = file.witness(),
                      .tunables = tunables,
                      .force = options_.force,
                      .read_only = options_.read_only};
  RAIDX_CO_ASSIGN(options.candidates, co_await OpenMembers(file.locators()));
  RAIDX_CO_ASSIGN(pool_, co_await Pool::Open(loop_, random_, store_, std::move(options)));
  if (!options_.read_only) RecordMovedMembers(file.locators());
  co_return Ok();
}

Task<Result<std::vector<Candidate>>> Service::OpenMembers(const Locators& locators) {
  std::vector<std::string> names = DistinctDevices(locators);
  const DeviceOptions options{.read_only = options_.read_only};
  const std::vector<OpenedDevice> opened = co_await OpenDevices(loop_, std::move(names), options);
  std::vector<Candidate> candidates;
  for (const OpenedDevice& each : opened) {
    if (each.device) {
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
  Result<std::optional<Listener>> tcp = co_await LiveSettings::Bind(loop_, settings);
  if (!tcp) co_return Failure(tcp.error());
  RAIDX_CO_ASSIGN(Listener nbd, co_await Listener::OnUnixPath(loop_, nbd_path));
  RAIDX_CO_ASSIGN(Listener admin, co_await Listener::OnUnixPath(loop_, admin_path));

  exports_.emplace(*pool_);
  settings_.emplace(loop_, store_, *pool_, *exports_, std::move(settings));
  settings_->Start(std::move(*tcp));
  nbd_server_.emplace(loop_, *exports_).Serve(std::move(nbd));
  commands_.emplace(
      AdminTarget{.pool = *pool_, .settings = *settings_, .status = [this] { return Report(); }});
  admin_server_.emplace(loop_, *commands_).Serve(std::move(admin));
  co_return Ok();
}

Task<Status> Service::Stop() {
  TaskGroup stopping(loop_);
  stopping.Spawn(nbd_server_->Stop());
  co_await admin_server_->Stop();  // After it, nothing starts another TCP server.
  co_await settings_->Stop();
  co_await stopping.Join();
  const Status closed = co_await pool_->Close();
  lock_.reset();
  co_return closed;
}

PoolStatus Service::Report() const {
  PoolStatus status{.pool = pool_->Report(),
                    .nbd_socket = places_.NbdSocket(options_.pool),
                    .tcp_address = settings_->tcp_address()};
  // The pool knows only that these were not offered to it.
  for (MemberReport& member : status.pool.members) {
    const auto found = unopened_.find(member.id);
    if (member.online || found == unopened_.end()) continue;
    member.locator = found->second.locator;
    member.absence = found->second.device.error().message();
  }
  return status;
}

}  // namespace raidx
