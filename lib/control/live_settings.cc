#include "control/live_settings.h"

#include "base/log.h"

namespace raidx {

LiveSettings::LiveSettings(UringLoop& loop, PoolFileStore& store, Pool& pool, Exports& exports,
                           EventProgram& event_program, Settings settings)
    : loop_(loop),
      store_(store),
      pool_(pool),
      exports_(exports),
      event_program_(event_program),
      settings_(std::move(settings)),
      changing_(loop) {}

Task<Result<std::optional<Listener>>> LiveSettings::Bind(UringLoop& loop,
                                                         const Settings& settings) {
  const std::optional<std::string> address = settings.listen();
  if (!address) co_return std::nullopt;
  Result<Listener> listener = co_await Listener::OnTcp(loop, *address);
  if (!listener) co_return Within("listen", listener.error());
  co_return std::optional<Listener>(std::move(*listener));
}

void LiveSettings::Start(std::optional<Listener> listener) {
  if (!listener) return;
  tcp_address_ = listener->address();
  Log(Severity::kWarning, "whoever can reach {} can use every volume: NBD asks for no password",
      tcp_address_);
  tcp_server_ = std::make_unique<NbdServer>(loop_, exports_);
  tcp_server_->Serve(std::move(*listener));
}

Task<> LiveSettings::Stop() {
  if (tcp_server_) co_await tcp_server_->Stop();
  tcp_server_.reset();
  tcp_address_.clear();
}

Task<Status> LiveSettings::Change(Settings changes) {
  const Lock::Guard guard = co_await changing_.Exclusive();
  Settings next = settings_;
  next.Override(changes);
  const bool moves = next.listen() != settings_.listen();

  // What can fail comes first.
  std::optional<Listener> listener;
  if (moves) {
    Result<std::optional<Listener>> bound = co_await Bind(loop_, next);
    if (!bound && bound.error().code() == ErrorCode::kBusy && tcp_server_) {
      co_return Fail(ErrorCode::kBusy, "{}; if {} is in the way, set listen=none first",
                     bound.error().message(), tcp_address_);
    }
    if (!bound) co_return Failure(bound.error());
    if (*bound) listener.emplace(std::move(**bound));
  }
  RAIDX_CO_TRY(store_.ChangeSettings(changes));

  settings_ = std::move(next);
  event_program_.Choose(settings_.event_program());
  pool_.Tune(settings_.tunables());
  for (const auto& [key, value] : changes.chosen()) Log(Severity::kInfo, "set {}={}", key, value);
  if (moves) {
    co_await Stop();
    Start(std::move(listener));
  }
  co_return Ok();
}

}  // namespace raidx
